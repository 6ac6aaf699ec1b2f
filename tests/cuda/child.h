// Runs code that is meant to crash or hang in a process of its own.
#pragma once

#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <functional>
#include <string>
#include <system_error>

namespace test {

/// "" if `body` returns true, without a crash or an exception, in 120 s of processor time.
/// Otherwise a line that says it failed, and then its standard error.
inline std::string failure_in_child(const std::function<bool()>& body) {
  int errors[2];
  const pid_t child = pipe(errors) == 0 ? fork() : -1;
  if (child < 0) throw std::system_error(errno, std::generic_category(), "fork");
  if (child == 0) {
    // Boost.Test's handlers would carry on with the other tests.
    for (const int signal : {SIGSEGV, SIGBUS, SIGABRT, SIGFPE}) std::signal(signal, SIG_DFL);
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    const itimerval limit{{0, 0}, {120, 0}};
    setitimer(ITIMER_VIRTUAL, &limit, nullptr);
    dup2(errors[1], STDERR_FILENO);
    try {
      _exit(body() ? 0 : 1);
    } catch (...) {
      _exit(1);
    }
  }
  close(errors[1]);
  std::string failure = "the child process failed\n";
  char part[256];
  for (ssize_t bytes = 0; (bytes = read(errors[0], part, sizeof part)) > 0;) {
    failure.append(part, bytes);
  }
  close(errors[0]);
  int status = 0;
  const bool has_ended = waitpid(child, &status, 0) == child && WIFEXITED(status);
  return has_ended && WEXITSTATUS(status) == 0 ? "" : failure;
}

inline bool succeeds_in_child(const std::function<bool()>& body) {
  return failure_in_child(body).empty();
}

}  // namespace test
