// Other programs, run with no shell in between. {"env", "NAME=value", ...} sets a variable.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "tests/support/files.h"

namespace test {

struct Finished {
  int status = 0;  ///< The exit status, or 128 plus the signal that ended it.
  std::string out;
  std::string err;
};

/// A program that runs beside the test. The destructor kills it if it is still running.
class Process {
 public:
  explicit Process(const std::vector<std::string>& command, const std::string& input = "");
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  /// What it has printed so far.
  std::string out() const;
  std::string err() const;

  /// Until wait() has returned.
  bool is_running() const { return pid_ != 0; }
  void signal(int number) const;
  Finished wait();

 private:
  TempFolder streams_;
  pid_t pid_ = 0;
};

Finished run(const std::vector<std::string>& command, const std::string& input = "");

}  // namespace test
