// Where results go, and what is needed to be let in.
#pragma once

#include <string>

namespace nmsgst::mqtt {

inline constexpr const char* kPasswordVariable = "NMSFILTER_MQTT_PASSWORD";

/// As the element's properties give it.
struct BrokerConfig {
  std::string location;
  std::string username;
  std::string password_file;
  std::string ca_file;
  std::string certificate_file;
  std::string key_file;
  std::string client_id;
  std::string status_topic;
  int qos = 1;
  int keep_alive = 30;
};

struct Broker {
  BrokerConfig config;  ///< With the user name, client id and status topic filled in.
  std::string host;
  int port = 0;
  bool uses_tls = false;
  std::string topic;
  std::string password;

  /// For messages: "the broker at HOST:PORT".
  [[nodiscard]] std::string name() const;
};

/// Reads the password, and throws ElementError or nms::Error for what cannot work. No message
/// quotes the location, which may have a password in it by mistake.
Broker find_broker(const BrokerConfig& config);

}  // namespace nmsgst::mqtt
