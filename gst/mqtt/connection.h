// One connection to a broker, through libmosquitto, for one thread.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "gst/mqtt/broker.h"

struct mosquitto;

namespace nmsgst::mqtt {

/// The broker is away. Anything else that a Connection throws will not mend by itself.
class Lost : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Before any answer. The reason for a refused certificate is sometimes lost in this way.
class HungUp : public Lost {
 public:
  using Lost::Lost;
};

/// The broker does not speak MQTT 5.
class NeedsOldProtocol : public std::exception {};

/// The broker's answer to one message.
struct Answer {
  int id = 0;
  std::string refusal;  ///< Empty if it took the message.
  bool is_forbidden = false;
};

class Connection {
 public:
  /// MQTT 5 is best: in 3.1.1, a broker confirms even the messages that it throws away.
  Connection(const Broker& broker, bool uses_old_protocol);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  /// Waits for the name server and for TCP, which can take minutes and cannot be interrupted.
  void dial();
  /// Reads and writes what it can, after waiting up to a tenth of a second for that or for
  /// `wake_file` to be readable.
  void exchange(int wake_file);
  [[nodiscard]] bool is_accepted() const { return acceptance_ == 0; }

  /// Gives the id of a later Answer.
  int publish(const std::string& topic, std::string_view text, int qos, bool retains);
  std::vector<Answer> take_answers();
  /// Without this, the broker publishes "offline" on the status topic.
  void disconnect();

 private:
  void listen();
  void set_up_tls();
  void check(int result);
  void check_acceptance() const;
  void check_certificates() const;

  const Broker& broker_;
  const bool uses_old_protocol_;
  std::unique_ptr<mosquitto, void (*)(mosquitto*)> client_;
  std::chrono::steady_clock::time_point dialled_;
  std::optional<int> acceptance_;  ///< The reason code of CONNACK.
  int parting_reason_ = 0;
  int last_own_id_ = 0;  ///< Below 0, for messages that the library refuses.
  std::string library_errors_;
  std::vector<Answer> answers_;
};

}  // namespace nmsgst::mqtt
