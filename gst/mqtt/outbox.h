// The results that wait for the broker. Every method may be called from any thread, and none waits
// for the network.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

namespace nmsgst::mqtt {

struct OutboxLimits {
  std::uint64_t messages = 0;
  std::uint64_t bytes = 0;
};

/// Each message that was added is in just one of these.
struct OutboxCounts {
  std::uint64_t delivered = 0;
  std::uint64_t dropped = 0;
  std::uint64_t queued = 0;  ///< Waiting, or sent and not yet confirmed.
};

struct Message {
  std::uint64_t number = 0;  ///< From 1.
  std::shared_ptr<const std::string> text;
};

class Outbox {
 public:
  explicit Outbox(OutboxLimits limits) : limits_(limits) {}

  struct Added {
    std::uint64_t number;
    bool began_dropping;  ///< For the first time since the outbox was last empty.
  };
  /// Drops the oldest to make room. It never drops one that has been sent, which may have arrived.
  Added add(std::string text);

  /// The first after that number. It stays until it is settled, so a new connection starts from 0.
  std::optional<Message> send_after(std::uint64_t number);
  void settle(std::uint64_t number, bool was_delivered);
  /// Drops all, and says how many of them had been sent.
  std::uint64_t give_up();

  [[nodiscard]] OutboxCounts counts() const;
  /// The highest number of a dropped message, or 0.
  [[nodiscard]] std::uint64_t last_dropped() const;

 private:
  void count_drop(std::uint64_t number);

  const OutboxLimits limits_;
  mutable std::mutex mutex_;
  std::deque<Message> waiting_;
  std::map<std::uint64_t, Message> unconfirmed_;
  std::uint64_t waiting_bytes_ = 0;
  std::uint64_t added_ = 0;
  std::uint64_t dropped_ = 0;
  std::uint64_t last_dropped_ = 0;
  bool is_dropping_ = false;
};

}  // namespace nmsgst::mqtt
