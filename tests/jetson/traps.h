// Memory that must not be touched just now, with the rule that touching it would break.
#pragma once

#include <cstddef>

namespace jetson {

/// Prints the broken rule, and ends the process.
[[noreturn]] void fault(const char* rule);

/// While it lives, a segmentation fault at these addresses is explained by `rule`.
class Trap {
 public:
  Trap(const std::byte* start, std::size_t bytes, const char* rule);
  Trap(const Trap&) = delete;
  Trap& operator=(const Trap&) = delete;
  ~Trap();

 private:
  const std::byte* start_;
};

/// Pages that are closed at first.
class TrappedPages {
 public:
  TrappedPages(std::size_t bytes, const char* rule);
  TrappedPages(const TrappedPages&) = delete;
  TrappedPages& operator=(const TrappedPages&) = delete;
  ~TrappedPages();

  [[nodiscard]] std::byte* data() const { return start_; }
  [[nodiscard]] bool is_open() const { return is_open_; }
  void set_open(bool is_open);

 private:
  std::size_t bytes_;
  std::byte* start_;
  Trap trap_;
  bool is_open_ = false;
};

}  // namespace jetson
