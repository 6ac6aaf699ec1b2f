#include "gst/mqtt/outbox.h"

#include <algorithm>
#include <utility>

namespace nmsgst::mqtt {

Outbox::Added Outbox::add(std::string text) {
  text.shrink_to_fit();
  auto shared = std::make_shared<const std::string>(std::move(text));
  const std::lock_guard lock(mutex_);
  if (waiting_.empty()) is_dropping_ = false;
  const bool was_dropping = is_dropping_;
  waiting_bytes_ += shared->size();
  waiting_.push_back({++added_, std::move(shared)});
  while (waiting_.size() > 1 &&
         (waiting_.size() > limits_.messages || waiting_bytes_ > limits_.bytes)) {
    waiting_bytes_ -= waiting_.front().text->size();
    count_drop(waiting_.front().number);
    waiting_.pop_front();
    is_dropping_ = true;
  }
  return {added_, is_dropping_ && !was_dropping};
}

std::optional<Message> Outbox::send_after(std::uint64_t number) {
  const std::lock_guard lock(mutex_);
  const auto again = unconfirmed_.upper_bound(number);
  if (again != unconfirmed_.end()) return again->second;
  if (waiting_.empty()) return std::nullopt;
  Message next = std::move(waiting_.front());
  waiting_.pop_front();
  waiting_bytes_ -= next.text->size();
  unconfirmed_[next.number] = next;
  return next;
}

void Outbox::settle(std::uint64_t number, bool was_delivered) {
  const std::lock_guard lock(mutex_);
  if (unconfirmed_.erase(number) != 0 && !was_delivered) count_drop(number);
}

std::uint64_t Outbox::give_up() {
  const std::lock_guard lock(mutex_);
  for (const auto& [number, message] : unconfirmed_) count_drop(number);
  for (const Message& message : waiting_) count_drop(message.number);
  waiting_.clear();
  waiting_bytes_ = 0;
  return std::exchange(unconfirmed_, {}).size();
}

OutboxCounts Outbox::counts() const {
  const std::lock_guard lock(mutex_);
  const std::uint64_t queued = waiting_.size() + unconfirmed_.size();
  return {added_ - dropped_ - queued, dropped_, queued};
}

std::uint64_t Outbox::last_dropped() const {
  const std::lock_guard lock(mutex_);
  return last_dropped_;
}

void Outbox::count_drop(std::uint64_t number) {
  ++dropped_;
  last_dropped_ = std::max(last_dropped_, number);
}

}  // namespace nmsgst::mqtt
