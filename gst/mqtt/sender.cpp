#include "gst/mqtt/sender.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <csignal>
#include <set>
#include <system_error>
#include <utility>

#include "formats/text.h"
#include "gst/common/errors.h"
#include "gst/mqtt/connection.h"

namespace nmsgst::mqtt {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

constexpr milliseconds kFirstPause{100};
constexpr milliseconds kLongestPause{2000};
constexpr milliseconds kTimeToLeave{1000};
/// libmosquitto's own limit. More would only wait there, where they cannot be dropped.
constexpr std::size_t kMostUnconfirmed = 20;
/// In the place of a message's number.
constexpr std::uint64_t kStatus = 0;

}  // namespace

class Sender::Loop {
 public:
  Loop(Broker broker, std::shared_ptr<Outbox> outbox, GstElement* element)
      : broker_(std::move(broker)), outbox_(std::move(outbox)), element_(element) {
    if (wake_file_ < 0) throw std::system_error(errno, std::generic_category(), "eventfd");
  }
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop() { close(wake_file_); }

  void wake() const { eventfd_write(wake_file_, 1); }

  SenderState state() const {
    const std::lock_guard lock(mutex_);
    return state_;
  }

  /// Whether the thread will end soon. If not, it no longer touches the element or the outbox.
  bool stop() {
    std::scoped_lock lock(element_mutex_, mutex_);
    leave_by_ = Clock::now() + kTimeToLeave;
    stopped_.notify_all();
    wake();
    if (is_dialling_) element_ = nullptr;
    return !is_dialling_;
  }

  void run() noexcept {
    // OpenSSL writes to a closed socket with a plain write().
    sigset_t broken_pipe;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);
    try {
      do {
        attempt();
      } while (pause());
    } catch (...) {
      post([](GstElement* element) { post_current_exception(element); });
      change([](SenderState& state) { state = {true, false, true, state.connections}; });
    }
  }

 private:
  void attempt() {
    try {
      Connection connection(broker_, uses_old_protocol_);
      if (dial(connection)) serve(connection);
    } catch (const NeedsOldProtocol&) {
      if (std::exchange(uses_old_protocol_, true)) {
        throw ElementError(GST_RESOURCE_ERROR_OPEN_WRITE,
                           broker_.name() + " speaks neither MQTT 5 nor 3.1.1");
      }
      return;
    } catch (const Lost& lost) {
      if (dynamic_cast<const HungUp*>(&lost) != nullptr && quiet_retries_ > 0) {
        --quiet_retries_;
        pause_ = {};
        return;
      }
      if (!std::exchange(is_away_, true) && !leave_by()) {
        warn(broker_.name() + " is away (" + lost.what() + "): results wait until it is back");
      }
    }
    change([](SenderState& state) { state = {true, false, false, state.connections}; });
  }

  /// False if it is stopped.
  bool dial(Connection& connection) {
    const auto set_dialling = [&](bool is_dialling) {
      const std::lock_guard lock(mutex_);
      is_dialling_ = is_dialling && !leave_by_;
      return !leave_by_;
    };
    if (!set_dialling(true)) return false;
    try {
      connection.dial();
    } catch (...) {
      set_dialling(false);
      throw;
    }
    return set_dialling(false);
  }

  /// False if it is stopped.
  bool pause() {
    std::unique_lock lock(mutex_);
    const milliseconds time =
        std::exchange(pause_, std::clamp(pause_ * 2, kFirstPause, kLongestPause));
    return !stopped_.wait_for(lock, time, [&] { return leave_by_.has_value(); });
  }

  void serve(Connection& connection) {
    unconfirmed_.clear();
    last_sent_ = 0;
    while (!connection.is_accepted()) {
      if (is_out_of_time()) return;
      exchange(connection);
    }
    change([](SenderState& state) { state = {true, true, false, state.connections + 1}; });
    say(connection, "online");
    // A broker takes 1.5 keep-alives to miss a run before this one, and then says "offline" for it.
    Clock::time_point say_again =
        Clock::now() + std::chrono::seconds(2 * broker_.config.keep_alive);

    while (!leave_by() || outbox_->counts().queued != 0) {
      if (is_out_of_time()) return;
      if (Clock::now() > say_again) {
        say(connection, "online");
        say_again = Clock::time_point::max();
      }
      send(connection);
      exchange(connection);
    }
    say(connection, "offline");
    while (!unconfirmed_.empty()) {
      if (is_out_of_time()) return;
      exchange(connection);
    }
    connection.disconnect();
  }

  void say(Connection& connection, const char* status) {
    const std::string& topic = broker_.config.status_topic;
    if (!topic.empty()) unconfirmed_[connection.publish(topic, status, 1, true)] = kStatus;
  }

  void send(Connection& connection) {
    while (unconfirmed_.size() < kMostUnconfirmed) {
      const std::optional<Message> message = outbox_->send_after(last_sent_);
      if (!message) return;
      const int id = connection.publish(broker_.topic, *message->text, broker_.config.qos, false);
      unconfirmed_[id] = last_sent_ = message->number;
      // At QoS 0 the answer comes as soon as the message is written.
      settle(connection);
    }
  }

  void exchange(Connection& connection) {
    try {
      connection.exchange(wake_file_);
    } catch (const Lost&) {
      // What was confirmed just before must not be sent again.
      settle(connection);
      throw;
    }
    eventfd_t wakes = 0;
    eventfd_read(wake_file_, &wakes);
    settle(connection);
  }

  void settle(Connection& connection) {
    for (const Answer& answer : connection.take_answers()) {
      const auto sent = unconfirmed_.extract(answer.id);
      if (sent.empty()) continue;
      const bool is_status = sent.mapped() == kStatus;
      if (!answer.refusal.empty()) report_refusal(answer, is_status);
      // A broker that takes the connection and then drops it at each result is still away.
      if (!is_status || outbox_->counts().queued == 0) note_that_it_is_back();
      if (!is_status) outbox_->settle(sent.mapped(), answer.refusal.empty());
    }
  }

  void report_refusal(const Answer& answer, bool is_status) {
    const std::string& topic = is_status ? broker_.config.status_topic : broker_.topic;
    const std::string refusal = broker_.name() + " refused a message on the topic " +
                                formats::excerpt(topic) + " (" + answer.refusal + ")";
    if (answer.is_forbidden && !is_status) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_AUTHORIZED,
                         refusal + ": check the topic against its access rules");
    }
    if (!refusals_.insert(refusal).second) return;
    warn(refusal + (is_status ? ": set status-topic" : ": such results are dropped"));
  }

  void note_that_it_is_back() {
    pause_ = kFirstPause;
    if (!std::exchange(is_away_, false)) return;
    post([&](GstElement* element) { post_info(element, broker_.name() + " is back"); });
  }

  std::optional<Clock::time_point> leave_by() const {
    const std::lock_guard lock(mutex_);
    return leave_by_;
  }

  bool is_out_of_time() const {
    return Clock::now() > leave_by().value_or(Clock::time_point::max());
  }

  template <typename Change>
  void change(const Change& apply) {
    const std::lock_guard lock(mutex_);
    apply(state_);
  }

  /// Not under mutex_: a handler of the message may read `stats`.
  template <typename Post>
  void post(const Post& message) {
    const std::lock_guard lock(element_mutex_);
    if (element_ != nullptr) message(element_);
  }

  void warn(const std::string& message) {
    post([&](GstElement* element) { post_warning(element, message); });
  }

  const Broker broker_;
  const std::shared_ptr<Outbox> outbox_;
  const int wake_file_ = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

  std::mutex element_mutex_;
  GstElement* element_;

  mutable std::mutex mutex_;
  std::condition_variable stopped_;
  SenderState state_;
  std::optional<Clock::time_point> leave_by_;
  bool is_dialling_ = false;

  // The thread's own.
  std::map<int, std::uint64_t> unconfirmed_;  ///< The numbers of messages, by their ids.
  std::uint64_t last_sent_ = 0;
  std::set<std::string> refusals_;
  milliseconds pause_ = kFirstPause;
  int quiet_retries_ = 3;  ///< To hear the reason, before the broker is called away.
  bool uses_old_protocol_ = false;
  bool is_away_ = false;
};

Sender::Sender(Broker broker, std::shared_ptr<Outbox> outbox, GstElement* element)
    : loop_(std::make_shared<Loop>(std::move(broker), std::move(outbox), element)),
      thread_([loop = loop_] { loop->run(); }) {}

Sender::~Sender() {
  if (loop_->stop()) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

void Sender::wake() const { loop_->wake(); }

SenderState Sender::state() const { return loop_->state(); }

}  // namespace nmsgst::mqtt
