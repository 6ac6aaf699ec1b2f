#include "gst/mqtt/broker.h"

#include <mosquitto.h>

#include <algorithm>

#include "formats/text.h"
#include "gst/common/errors.h"
#include "gst/common/handles.h"

namespace nmsgst::mqtt {
namespace {

constexpr int kPlainPort = 1883;
constexpr int kTlsPort = 8883;
constexpr std::size_t kLongestText = 65535;

[[noreturn]] void refuse(const std::string& cause) {
  throw ElementError(GST_RESOURCE_ERROR_SETTINGS, cause);
}

void check_text(const std::string& what, const std::string& text) {
  if (text.size() > kLongestText ||
      mosquitto_validate_utf8(text.c_str(), static_cast<int>(text.size())) != MOSQ_ERR_SUCCESS) {
    refuse(what + " must be at most 65,535 bytes of UTF-8, with no control character");
  }
}

void check_topic(const std::string& what, const std::string& topic) {
  check_text(what, topic);
  if (mosquitto_pub_topic_check(topic.c_str()) != MOSQ_ERR_SUCCESS) {
    refuse(what + " cannot have the wildcards + and #, which are for subscribers");
  }
}

void read_location(Broker& broker) {
  const std::string& location = broker.config.location;
  const std::string form = "mqtt://HOST:PORT/TOPIC, or mqtts:// for TLS";
  if (location.empty()) refuse("set location to " + form);
  // Before parsing: a password with a slash in it would be taken for a port and a topic.
  if (const std::size_t at = location.rfind('@'), start = location.find("://");
      at != std::string::npos && start < at && location.find_first_of(":/?#", start + 3) < at) {
    refuse("location cannot hold a password, which any user of this machine could read: set " +
           std::string("password-file or ") + kPasswordVariable + ". In a topic, write @ as %40");
  }
  const std::unique_ptr<GUri, void (*)(GUri*)> uri(
      g_uri_parse(location.c_str(), G_URI_FLAGS_NONE, nullptr), g_uri_unref);
  const auto part = [&](const gchar* (*get)(GUri*)) -> std::string {
    const gchar* text = uri ? get(uri.get()) : nullptr;
    return text != nullptr ? text : "";
  };
  const std::string scheme = part(g_uri_get_scheme);
  broker.host = part(g_uri_get_host);
  if ((scheme != "mqtt" && scheme != "mqtts") || broker.host.empty() ||
      g_uri_get_port(uri.get()) == 0) {
    refuse("location must be " + form);
  }
  if (location.find_first_of("?#") != std::string::npos) {
    refuse("location cannot have ? or #: it ends with the topic");
  }
  broker.uses_tls = scheme == "mqtts";
  broker.port = g_uri_get_port(uri.get());
  if (broker.port < 0) broker.port = broker.uses_tls ? kTlsPort : kPlainPort;
  broker.topic = part(g_uri_get_path).erase(0, 1);
  if (broker.topic.empty()) refuse("location has no topic: it must be " + form);
  check_topic("the topic in location", broker.topic);
  if (broker.config.username.empty()) broker.config.username = part(g_uri_get_userinfo);
}

/// The one line that is not blank. Spaces are part of it.
std::string read_password(std::istream& file) {
  formats::LineReader lines(file, {kLongestText, formats::kMebibyte});
  std::string password;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (formats::trim(*line).empty()) continue;
    if (!password.empty()) formats::refuse_line(lines.line_number(), "a password is one line");
    password = *line;
  }
  if (password.empty()) throw nms::Error("has no password in it");
  if (password.find('\0') != std::string::npos) throw nms::Error("is not text");
  return password;
}

std::string find_password(const BrokerConfig& config) {
  if (config.password_file.empty()) {
    const char* value = g_getenv(kPasswordVariable);
    return value != nullptr && !config.username.empty() ? value : "";
  }
  if (config.username.empty()) refuse("password-file needs a username");
  // Not read_file(): its messages quote the path, and this may be the password, set by mistake.
  return formats::with_context("password-file", [&] {
    std::ifstream file = formats::open_for_reading(config.password_file);
    return read_password(file);
  });
}

void check_tls_files(const Broker& broker) {
  const BrokerConfig& config = broker.config;
  for (const auto& [name, path] : {std::pair{"ca-file", config.ca_file},
                                   {"certificate-file", config.certificate_file},
                                   {"key-file", config.key_file}}) {
    if (path.empty()) continue;
    if (!broker.uses_tls) refuse(std::string(name) + " is for TLS: start location with mqtts://");
    formats::with_context(name + (" " + path), [&path = path] { formats::open_for_reading(path); });
  }
  if (config.certificate_file.empty() != config.key_file.empty()) {
    refuse("set both certificate-file and key-file, or neither");
  }
}

/// Every broker must take 23 letters and digits.
std::string new_client_id() {
  std::string random = Owned<gchar>(g_uuid_string_random()).get();
  random.erase(std::remove(random.begin(), random.end(), '-'), random.end());
  return ("nmsfilter" + random).substr(0, 23);
}

}  // namespace

std::string Broker::name() const {
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return "the broker at " + (is_ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

Broker find_broker(const BrokerConfig& config) {
  Broker broker;
  broker.config = config;
  read_location(broker);
  check_tls_files(broker);
  check_text("username", broker.config.username);
  check_text("client-id", config.client_id);
  broker.password = find_password(broker.config);
  if (config.client_id.empty()) broker.config.client_id = new_client_id();

  std::string& status = broker.config.status_topic;
  if (status.empty()) status = broker.topic + "/status";
  check_topic("status-topic", status);
  if (status == "none") status.clear();
  if (status == broker.topic) refuse("status-topic must differ from the topic in location");
  return broker;
}

}  // namespace nmsgst::mqtt
