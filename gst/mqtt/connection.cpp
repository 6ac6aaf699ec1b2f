#include "gst/mqtt/connection.h"

#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <array>
#include <cerrno>
#include <utility>

#include "formats/text.h"
#include "gst/common/errors.h"

namespace nmsgst::mqtt {
namespace {

constexpr int kPollMilliseconds = 100;
constexpr int kFirstFailureCode = 0x80;

mosquitto* new_client(const std::string& id, Connection* connection) {
  // Never cleaned up: the application may be using the library too.
  static const int result = mosquitto_lib_init();
  mosquitto* client = result == 0 ? mosquitto_new(id.c_str(), true, connection) : nullptr;
  if (client == nullptr) throw Lost("no client can be made: " + formats::system_reason());
  return client;
}

const char* or_null(const std::string& text) { return text.empty() ? nullptr : text.c_str(); }

std::string reason_of(int code) {
  return code < kFirstFailureCode ? mosquitto_connack_string(code) : mosquitto_reason_string(code);
}

void hold_back_writes(int socket, bool holds) {
  const int value = holds ? 1 : 0;
  setsockopt(socket, IPPROTO_TCP, TCP_CORK, &value, sizeof value);
}

Connection& connection_of(void* data) { return *static_cast<Connection*>(data); }

}  // namespace

Connection::Connection(const Broker& broker, bool uses_old_protocol)
    : broker_(broker),
      uses_old_protocol_(uses_old_protocol),
      client_(new_client(broker.config.client_id, this), mosquitto_destroy) {
  const BrokerConfig& config = broker.config;
  listen();
  check(mosquitto_int_option(client_.get(), MOSQ_OPT_PROTOCOL_VERSION,
                             uses_old_protocol ? MQTT_PROTOCOL_V311 : MQTT_PROTOCOL_V5));
  check(mosquitto_int_option(client_.get(), MOSQ_OPT_TCP_NODELAY, 1));
  check(
      mosquitto_username_pw_set(client_.get(), or_null(config.username), or_null(broker.password)));
  if (!config.status_topic.empty()) {
    const std::string_view offline = "offline";
    check(mosquitto_will_set(client_.get(), config.status_topic.c_str(),
                             static_cast<int>(offline.size()), offline.data(), 1, true));
  }
  if (broker.uses_tls) set_up_tls();
}

Connection::~Connection() = default;

void Connection::listen() {
  mosquitto_connect_callback_set(client_.get(), [](mosquitto*, void* data, int code) noexcept {
    connection_of(data).acceptance_ = code;
  });
  mosquitto_disconnect_callback_set(client_.get(), [](mosquitto*, void* data, int code) noexcept {
    connection_of(data).parting_reason_ = code;
  });
  mosquitto_publish_v5_callback_set(client_.get(), [](mosquitto*, void* data, int id, int code,
                                                      const mosquitto_property*) noexcept {
    connection_of(data).answers_.push_back(
        {id, code < kFirstFailureCode ? "" : reason_of(code),
         code == MQTT_RC_NOT_AUTHORIZED || code == MQTT_RC_TOPIC_NAME_INVALID});
  });
  // The log is the library's only way to say why TLS failed.
  mosquitto_log_callback_set(client_.get(),
                             [](mosquitto*, void* data, int level, const char* text) noexcept {
                               if (level != MOSQ_LOG_ERR) return;
                               connection_of(data).library_errors_.append(text).append("\n");
                             });
}

void Connection::set_up_tls() {
  const BrokerConfig& config = broker_.config;
  const bool trusts_system = config.ca_file.empty();
  if (trusts_system) check(mosquitto_int_option(client_.get(), MOSQ_OPT_TLS_USE_OS_CERTS, 1));
  if (trusts_system && config.certificate_file.empty()) return;
  // OpenSSL would otherwise ask on the terminal for the pass phrase of a key.
  const auto no_pass_phrase = [](char*, int, int, void*) noexcept { return 0; };
  // The library wants a file or a folder here, also where the system's authorities are trusted.
  const int result = mosquitto_tls_set(
      client_.get(), or_null(config.ca_file), trusts_system ? "/etc/ssl/certs" : nullptr,
      or_null(config.certificate_file), or_null(config.key_file), no_pass_phrase);
  if (result != MOSQ_ERR_SUCCESS) throw Lost("ca-file, certificate-file or key-file is gone");
}

void Connection::dial() {
  // This leaves the writing of the first packet to exchange().
  mosquitto_threaded_set(client_.get(), true);
  // The call that does not wait tries only the first of a host's addresses.
  check(mosquitto_connect(client_.get(), broker_.host.c_str(), broker_.port,
                          broker_.config.keep_alive));
  mosquitto_threaded_set(client_.get(), false);
  dialled_ = std::chrono::steady_clock::now();
}

void Connection::exchange(int wake_file) {
  mosquitto* client = client_.get();
  const auto wanted =
      static_cast<short>(POLLIN | POLLRDHUP | (mosquitto_want_write(client) ? POLLOUT : 0));
  std::array<pollfd, 2> files{{{mosquitto_socket(client), wanted, 0}, {wake_file, POLLIN, 0}}};
  poll(files.data(), files.size(), kPollMilliseconds);
  if (files[0].revents != 0) {
    // A broker refuses a certificate once the TLS handshake is over. If that came before our first
    // packet was written, the write would fail and the library would close the socket, with the
    // reason unread. So the two leave together.
    const bool is_greeting = !is_accepted();
    if (is_greeting) hold_back_writes(files[0].fd, true);
    check(mosquitto_loop_read(client, 1));
    check(mosquitto_loop_write(client, 1));
    if (is_greeting) hold_back_writes(files[0].fd, false);
  }
  check(mosquitto_loop_misc(client));
  if (is_accepted()) return;
  // Some releases of the library go on with a TLS handshake whose socket is dead.
  if ((files[0].revents & (POLLERR | POLLHUP)) != 0) check(MOSQ_ERR_CONN_LOST);
  const std::chrono::seconds patience(broker_.config.keep_alive);
  if (std::chrono::steady_clock::now() - dialled_ > patience) check(MOSQ_ERR_KEEPALIVE);
}

int Connection::publish(const std::string& topic, std::string_view text, int qos, bool retains) {
  int id = 0;
  const int result = mosquitto_publish(client_.get(), &id, topic.c_str(),
                                       static_cast<int>(text.size()), text.data(), qos, retains);
  if (result == MOSQ_ERR_QOS_NOT_SUPPORTED) {
    throw ElementError(GST_RESOURCE_ERROR_SETTINGS,
                       broker_.name() + " has no QoS 1: set qos-level=0 and status-topic=none");
  }
  if (result == MOSQ_ERR_OVERSIZE_PACKET || result == MOSQ_ERR_PAYLOAD_SIZE) {
    answers_.push_back({--last_own_id_, reason_of(MQTT_RC_PACKET_TOO_LARGE), false});
    return last_own_id_;
  }
  check(result);
  return id;
}

std::vector<Answer> Connection::take_answers() { return std::exchange(answers_, {}); }

void Connection::disconnect() { mosquitto_disconnect(client_.get()); }

void Connection::check(int result) {
  if (result == MOSQ_ERR_SUCCESS) return;
  // Release 2.1 overwrites the reason as it cleans up.
  const std::string system_reason =
      errno == EBADF ? "it cannot be reached" : formats::system_reason();
  const bool has_system_reason = result == MOSQ_ERR_ERRNO && errno != 0 && errno != EPROTO;
  check_acceptance();
  check_certificates();
  // Later releases of the library take an old broker's refusal for a damaged packet.
  if (result == MOSQ_ERR_MALFORMED_PACKET && !is_accepted() && !uses_old_protocol_) {
    throw NeedsOldProtocol();
  }
  if (parting_reason_ == MQTT_RC_SESSION_TAKEN_OVER) throw Lost("another has the same client-id");
  if (parting_reason_ >= kFirstFailureCode) throw Lost(reason_of(parting_reason_));
  if (result == MOSQ_ERR_EAI) throw Lost("its name is not known");
  if (result == MOSQ_ERR_KEEPALIVE || parting_reason_ == MOSQ_ERR_KEEPALIVE) {
    throw Lost("it has not answered for " + std::to_string(broker_.config.keep_alive) + " s");
  }
  if (is_accepted()) throw Lost("the connection was closed");
  if (has_system_reason && dialled_.time_since_epoch().count() == 0) throw Lost(system_reason);
  throw HungUp(std::string("it hung up without an answer; if that port is ") +
               (broker_.uses_tls ? "not for TLS, start location with mqtt://"
                                 : "for TLS, start location with mqtts://"));
}

void Connection::check_acceptance() const {
  const int code = acceptance_.value_or(0);
  switch (code) {
    case 0:
      return;
    case CONNACK_REFUSED_PROTOCOL_VERSION:
    case MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION:
      throw NeedsOldProtocol();
    case CONNACK_REFUSED_SERVER_UNAVAILABLE:
    case MQTT_RC_UNSPECIFIED:
    case MQTT_RC_SERVER_UNAVAILABLE:
    case MQTT_RC_SERVER_BUSY:
    case MQTT_RC_QUOTA_EXCEEDED:
    case MQTT_RC_CONNECTION_RATE_EXCEEDED:
      throw Lost(reason_of(code));
    case CONNACK_REFUSED_BAD_USERNAME_PASSWORD:
    case CONNACK_REFUSED_NOT_AUTHORIZED:
    case MQTT_RC_BAD_USERNAME_OR_PASSWORD:
    case MQTT_RC_NOT_AUTHORIZED:
      throw ElementError(GST_RESOURCE_ERROR_NOT_AUTHORIZED,
                         broker_.name() +
                             (broker_.password.empty() ? " lets nobody in without a password: set"
                                                       : " refused the user or password: check") +
                             " username, and password-file or " + kPasswordVariable);
    default:
      const bool is_for_status =
          code == MQTT_RC_RETAIN_NOT_SUPPORTED || code == MQTT_RC_QOS_NOT_SUPPORTED;
      throw ElementError(GST_RESOURCE_ERROR_OPEN_WRITE,
                         broker_.name() + " refused the connection: " + reason_of(code) +
                             (is_for_status ? ": set status-topic=none" : ""));
  }
}

void Connection::check_certificates() const {
  const std::string own = "certificate-file and key-file";
  const std::string broker = broker_.name();
  const std::pair<const char*, std::string> causes[] = {
      {"Unable to load CA", "ca-file has no certificate in PEM form"},
      {"load client certificate", "certificate-file has no certificate in PEM form"},
      {"load client key",
       "key-file is not the key of certificate-file, in PEM form and with no "
       "pass phrase"},
      {"are inconsistent", own + " do not belong together"},
      {"host name verification", "the certificate of " + broker + " is for another host: give " +
                                     "location the name that is in it"},
      {"certificate verify failed", "the certificate of " + broker +
                                        " is not trusted: it is out of date, is for another " +
                                        "host, or needs its authority's certificate in ca-file"},
      {"certificate required", broker + " asks for a certificate: set " + own},
      {"alert unknown ca", broker + " does not trust certificate-file"},
      {"alert bad certificate", broker + " does not trust certificate-file"},
      {"alert certificate", broker + " does not trust certificate-file"},
      {"alert handshake failure", broker + " refused the TLS handshake: it may need " + own},
      {"alert protocol version", broker + " does not speak TLS 1.2 or later"},
  };
  for (const auto& [logged, cause] : causes) {
    if (library_errors_.find(logged) == std::string::npos) continue;
    throw ElementError(GST_RESOURCE_ERROR_NOT_AUTHORIZED, cause);
  }
}

}  // namespace nmsgst::mqtt
