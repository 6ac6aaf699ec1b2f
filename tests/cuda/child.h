// Runs code that is meant to crash or hang in a process of its own.
#pragma once

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <functional>
#include <system_error>

namespace test {

/// Whether `body` returns true, without a crash or an exception, in 120 s of processor time.
inline bool succeeds_in_child(const std::function<bool()>& body) {
  const pid_t child = fork();
  if (child < 0) throw std::system_error(errno, std::generic_category(), "fork");
  if (child == 0) {
    // Boost.Test's handlers would carry on with the other tests.
    for (const int signal : {SIGSEGV, SIGBUS, SIGABRT, SIGFPE}) std::signal(signal, SIG_DFL);
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    const itimerval limit{{0, 0}, {120, 0}};
    setitimer(ITIMER_VIRTUAL, &limit, nullptr);
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    try {
      _exit(body() ? 0 : 1);
    } catch (...) {
      _exit(1);
    }
  }
  int status = 0;
  return waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

}  // namespace test
