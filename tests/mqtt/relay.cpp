#include "tests/mqtt/relay.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "tests/mqtt/broker.h"

namespace test {

Relay::Relay(int broker_port, Faults faults)
    : faults_(faults), listener_(listen_on_loopback(port_)), thread_([this, broker_port] {
        for (int client = 0; (client = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
          const int broker = connect_on_loopback(broker_port);
          if (broker >= 0) pass_on(client, broker);
          for (const int file : {client, broker}) close(file);
        }
      }) {}

Relay::~Relay() {
  shutdown(listener_, SHUT_RDWR);
  thread_.join();
  close(listener_);
}

std::string Relay::location() const {
  return " location=mqtt://127.0.0.1:" + std::to_string(port_) + "/site/door ";
}

void Relay::pass_on(int client, int broker) const {
  std::array<pollfd, 2> files{{{client, POLLIN, 0}, {broker, POLLIN, 0}}};
  std::array<char, 4096> block{};
  for (std::size_t left = faults_.cut_after_bytes; left > 0;) {
    poll(files.data(), files.size(), -1);
    const bool is_upward = files[1].revents == 0;
    const ssize_t size = read(is_upward ? client : broker, block.data(),
                              is_upward ? std::min(left, block.size()) : block.size());
    if (size <= 0) return;
    if (faults_.refuses_mqtt5 &&
        std::string(block.data(), size).find("MQTT\5") != std::string::npos) {
      const std::array<char, 4> unacceptable_version{0x20, 2, 0, 1};
      send(client, unacceptable_version.data(), unacceptable_version.size(), MSG_NOSIGNAL);
      return;
    }
    send(is_upward ? broker : client, block.data(), size, MSG_NOSIGNAL);
    if (is_upward) left -= size;
  }
}

}  // namespace test
