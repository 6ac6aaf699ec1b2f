// A real Mosquitto on loopback, and Mosquitto's own subscriber.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace test {

inline constexpr const char* kMosquitto = "/usr/sbin/mosquitto";
inline constexpr const char* kPassword = "pass wörd/1 ";

/// Whether it became true within 30 seconds.
bool eventually(const std::function<bool()>& is_true);

/// A listening socket on a free port of 127.0.0.1.
int listen_on_loopback(int& port, int backlog = 8);
/// Below 0 if nobody listens.
int connect_on_loopback(int port);

class Broker {
 public:
  /// It is not started. `settings` are lines of mosquitto.conf for the publisher's port.
  explicit Broker(std::string settings = "allow_anonymous true\n");

  void start();
  /// It saves its messages and sessions, as a broker does that is restarted.
  void stop();
  void signal(int number) const { process_->signal(number); }

  /// Lets in only the user "camera", with kPassword.
  void ask_for_password();
  /// Makes NAME.pem and NAME.key in `folder`, which sign themselves.
  void make_certificate(const std::string& name, const std::string& host = "IP:127.0.0.1") const;
  void use_certificate(const std::string& name);

  [[nodiscard]] std::string location(const std::string& scheme = "mqtt") const;
  /// What a subscriber that comes now is told on the topic.
  [[nodiscard]] std::string retained(const std::string& topic) const;
  /// mosquitto_sub or mosquitto_pub, on a port of their own that needs no password.
  [[nodiscard]] std::vector<std::string> client(std::vector<std::string> command) const;
  [[nodiscard]] std::string log() const { return process_->err(); }

  TempFolder folder;
  std::string settings;
  int port = 0;

 private:
  int open_port_ = 0;
  std::optional<Process> process_;
};

/// Has subscribed to "site/door" when it is made, and keeps its session while the broker is away.
class Subscriber {
 public:
  explicit Subscriber(const Broker& broker);

  /// All that was published before now, a message a line.
  std::string all();

 private:
  const Broker& broker_;
  Process process_;
  int marks_ = 0;
};

}  // namespace test
