// The stand-in's streams. Work is put off until something waits for it, and then only what that
// wait covers is run, so a missing wait shows as a wrong result.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace emulator {

using Work = std::function<void()>;

class Queue;

/// All that a queue had been given at some moment.
struct Mark {
  std::shared_ptr<Queue> queue;
  std::uint64_t position = 0;

  [[nodiscard]] bool is_reached() const;
  void reach() const;
};

class Queue : public std::enable_shared_from_this<Queue> {
 public:
  void push(Work work) { pending_.push_back(std::move(work)); }
  void push_wait(const Mark& mark) {
    if (!mark.is_reached()) push([mark] { mark.reach(); });
  }
  Mark end() { return {shared_from_this(), finished_ + pending_.size()}; }
  [[nodiscard]] std::size_t backlog() const { return pending_.size(); }

  void run_one() {
    pending_.front()();
    pending_.pop_front();
    ++finished_;
  }

  /// Whether it and the default stream wait for each other.
  bool is_blocking = false;
  /// The work of the graph that is being captured.
  std::optional<std::vector<Work>> capture;

 private:
  friend struct Mark;
  std::deque<Work> pending_;
  std::uint64_t finished_ = 0;
};

inline bool Mark::is_reached() const { return !queue || queue->finished_ >= position; }

inline void Mark::reach() const {
  while (!is_reached()) queue->run_one();
}

}  // namespace emulator
