#include "tests/mqtt/broker.h"

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace test {
namespace {

sockaddr_in loopback(int port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return address;
}

void must_run(const std::vector<std::string>& command) {
  const Finished finished = run(command);
  if (finished.status != 0) throw std::runtime_error(command[0] + ": " + finished.err);
}

std::vector<std::string> subscription(const Broker& broker) {
  std::vector<std::string> command =
      broker.client({"mosquitto_sub", "-c", "-i", "subscriber", "-t", "site/door"});
  command.emplace_back("-E");
  must_run(command);
  command.pop_back();
  return command;
}

}  // namespace

bool eventually(const std::function<bool()>& is_true) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!is_true()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

int listen_on_loopback(int& port, int backlog) {
  const int file = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (file < 0 || bind(file, generic, size) != 0 || listen(file, backlog) != 0 ||
      getsockname(file, generic, &size) != 0) {
    throw std::runtime_error("no port is free");
  }
  port = ntohs(address.sin_port);
  return file;
}

int connect_on_loopback(int port) {
  const int file = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (file < 0) return -1;
  const sockaddr_in address = loopback(port);
  if (connect(file, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return file;
  close(file);
  return -1;
}

Broker::Broker(std::string settings) : settings(std::move(settings)) {
  for (const int file : {listen_on_loopback(port), listen_on_loopback(open_port_)}) close(file);
}

void Broker::start() {
  std::ostringstream config;
  // As root it would otherwise become a user who cannot read the folder.
  config << "per_listener_settings true\nuser root\nmax_queued_messages 99999\npersistence true\n"
         << "persistence_location " << folder.path() << "/\n"
         << "listener " << open_port_ << " 127.0.0.1\nallow_anonymous true\n"
         << "listener " << port << " 127.0.0.1\n"
         << settings;
  process_.emplace(std::vector<std::string>{kMosquitto, "-c", folder.write("conf", config.str())});
  if (!eventually([&] { return log().find(" running") != std::string::npos; })) {
    throw std::runtime_error("mosquitto did not start: " + log());
  }
}

void Broker::stop() {
  process_->signal(SIGTERM);
  process_->wait();
}

void Broker::ask_for_password() {
  must_run({"mosquitto_passwd", "-c", "-b", folder.path("users"), "camera", kPassword});
  settings = "allow_anonymous false\npassword_file " + folder.path("users") + "\n";
}

void Broker::make_certificate(const std::string& name, const std::string& host) const {
  must_run({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-days", "2", "-subj", "/CN=" + name, "-addext", "subjectAltName=" + host,
            "-out", folder.path(name + ".pem"), "-keyout", folder.path(name + ".key")});
}

void Broker::use_certificate(const std::string& name) {
  settings += "certfile " + folder.path(name) + ".pem\nkeyfile " + folder.path(name) + ".key\n";
}

std::string Broker::location(const std::string& scheme) const {
  return " location=" + scheme + "://127.0.0.1:" + std::to_string(port) + "/site/door ";
}

std::vector<std::string> Broker::client(std::vector<std::string> command) const {
  command.insert(command.end(), {"-h", "127.0.0.1", "-p", std::to_string(open_port_), "-q", "1"});
  return command;
}

std::string Broker::retained(const std::string& topic) const {
  return run(client({"mosquitto_sub", "-t", topic, "-N", "-C", "1", "-W", "1"})).out;
}

Subscriber::Subscriber(const Broker& broker) : broker_(broker), process_(subscription(broker)) {
  // It reconnects by itself only once it has been connected.
  all();
}

std::string Subscriber::all() {
  const std::string mark = "mark " + std::to_string(++marks_);
  // Mosquitto can sit on a message that comes as a subscriber connects, until the next one.
  const auto has_come_back = [&] {
    must_run(broker_.client({"mosquitto_pub", "-t", "site/door", "-m", mark}));
    return process_.out().find(mark + "\n") != std::string::npos;
  };
  if (!eventually(has_come_back)) {
    throw std::runtime_error("the subscriber is stuck: " + process_.err());
  }
  std::istringstream printed(process_.out());
  std::string lines;
  for (std::string line; std::getline(printed, line);) {
    if (line == mark) break;
    if (line.rfind("mark ", 0) != 0) lines += line + "\n";
  }
  return lines;
}

}  // namespace test
