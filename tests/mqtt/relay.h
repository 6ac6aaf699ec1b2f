// Stands between a client and a broker on loopback, to misbehave as Mosquitto cannot be told to.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <thread>

namespace test {

class Relay {
 public:
  struct Faults {
    bool refuses_mqtt5 = false;
    std::size_t cut_after_bytes = SIZE_MAX;  ///< Of each connection, towards the broker.
  };

  Relay(int broker_port, Faults faults);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay();

  [[nodiscard]] std::string location() const;

 private:
  void pass_on(int client, int broker) const;

  Faults faults_;
  int port_ = 0;
  int listener_;
  std::thread thread_;
};

}  // namespace test
