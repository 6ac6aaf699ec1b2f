// nmspublish sends each frame's detections to an MQTT broker, as the line that nmsrecord writes.
//
//   gst-launch-1.0 videotestsrc is-live=true ! cascadedetect ! nmsfilter !
//     nmspublish location=mqtt://localhost:1883/door ! fakesink
#include <gst/base/gstbasetransform.h>

#include <atomic>
#include <chrono>
#include <limits>
#include <map>
#include <thread>
#include <utility>

#include "formats/compare.h"
#include "gst/adapters/recorded.h"
#include "gst/common/plugin.h"
#include "gst/common/properties.h"
#include "gst/mqtt/sender.h"

namespace nmsgst {
namespace {

struct PublishConfig : mqtt::BrokerConfig, RecordedParts {
  unsigned max_size_frames = 100000;
  unsigned max_size_bytes = 64 * formats::kMebibyte;
  double eos_timeout = 10;
  bool only_changes = false;
  float change_tolerance = 0;
};

std::string results(std::uint64_t count) {
  return std::to_string(count) + (count == 1 ? " result" : " results");
}

class Publisher : public Configured<PublishConfig> {
 public:
  void start() override {
    const PublishConfig now = config();
    mqtt::Broker broker = mqtt::find_broker(now);
    broker_name_ = broker.name();
    reported_drops_ = 0;
    if (gst_base_transform_is_qos_enabled(GST_BASE_TRANSFORM(element())) != FALSE) {
      gst_base_transform_set_qos_enabled(GST_BASE_TRANSFORM(element()), FALSE);
      post_warning(
          element(),
          "qos is GStreamer's dropping of late frames, and stays off: MQTT's is qos-level");
    }
    const std::lock_guard lock(property_mutex());
    unchanged_ = 0;
    outbox_ =
        std::make_shared<mqtt::Outbox>(mqtt::OutboxLimits{now.max_size_frames, now.max_size_bytes});
    sender_ = std::make_unique<mqtt::Sender>(std::move(broker), outbox_, element());
  }

  void stop() override {
    std::unique_ptr<mqtt::Sender> sender;
    {
      const std::lock_guard lock(property_mutex());
      sender = std::move(sender_);
      connections_ = sender ? sender->state().connections : 0;
    }
    reader_ = {};
    last_sent_.clear();
    if (!sender) return;
    const bool has_failed = sender->state().has_failed;
    sender.reset();
    give_up(has_failed);
  }

  void process(GstBuffer* buffer) override {
    const PublishConfig now = config();
    if (!now.only_changes) last_sent_.clear();
    for (formats::RecordedFrame& frame : reader_.read(buffer, stream(), now)) {
      if (now.only_changes && !has_changed(frame, now.change_tolerance)) {
        ++unchanged_;
        continue;
      }
      std::string line = formats::to_line(frame);
      line.pop_back();  // A message needs no line end.
      const mqtt::Outbox::Added added = outbox_->add(std::move(line));
      sender_->wake();
      if (added.began_dropping && !sender_->state().has_failed) {
        post_warning(element(), "the queue for " + broker_name_ +
                                    " is full, so the oldest results are dropped and counted in "
                                    "stats: raise max-size-frames and max-size-bytes to keep more");
      }
      if (now.only_changes) {
        Sent& sent = last_sent_[frame.source];
        sent = {std::move(frame), added.number};
      }
    }
  }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) != GST_EVENT_EOS || !sender_) return;
    using Clock = std::chrono::steady_clock;
    const auto deadline = Clock::now() + std::chrono::duration<double>(config().eos_timeout);
    while (!is_done() && Clock::now() < deadline) {
      // A seek or a change of state waits for this thread.
      if (is_flushing()) return;
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    give_up(sender_->state().has_failed);
  }

  [[nodiscard]] GstStructure* stats() const {
    const mqtt::OutboxCounts counts = outbox_ ? outbox_->counts() : mqtt::OutboxCounts{};
    const mqtt::SenderState state =
        sender_ ? sender_->state() : mqtt::SenderState{true, false, false, connections_};
    GstStructure* stats = gst_structure_new("nmspublish-stats", "connected", G_TYPE_BOOLEAN,
                                            static_cast<gboolean>(state.is_connected), nullptr);
    for (const auto& [name, count] : {std::pair{"delivered", counts.delivered},
                                      {"queued", counts.queued},
                                      {"dropped", counts.dropped},
                                      {"unchanged", unchanged_.load()},
                                      {"connections", state.connections}}) {
      gst_structure_set(stats, name, G_TYPE_UINT64, guint64{count}, nullptr);
    }
    return stats;
  }

 private:
  struct Sent {
    formats::RecordedFrame frame;
    std::uint64_t number = 0;
  };

  bool has_changed(const formats::RecordedFrame& frame, float tolerance) {
    // That no detector looked does not mean that the objects have gone.
    if (frame.skipped && frame.detections.empty()) return false;
    const auto last = last_sent_.find(frame.source);
    if (last == last_sent_.end() || last->second.number <= outbox_->last_dropped()) return true;
    formats::Tolerances within;
    within.box = tolerance;
    within.score = tolerance > 0 ? std::numeric_limits<float>::infinity() : 0;
    last->second.frame.skipped = frame.skipped;
    return !formats::difference(last->second.frame, frame, within).empty();
  }

  /// Even with nothing to send, a wrong password must be known before the end.
  [[nodiscard]] bool is_done() const {
    const mqtt::SenderState state = sender_->state();
    return state.has_failed || (state.has_tried && outbox_->counts().queued == 0);
  }

  [[nodiscard]] bool is_flushing() const {
    GstPad* pad = GST_BASE_TRANSFORM_SINK_PAD(element());
    GST_OBJECT_LOCK(pad);
    const bool is_set = GST_PAD_IS_FLUSHING(pad);
    GST_OBJECT_UNLOCK(pad);
    return is_set;
  }

  void give_up(bool has_posted_error) {
    const std::uint64_t unconfirmed = outbox_->give_up();
    const std::uint64_t dropped = outbox_->counts().dropped;
    if (std::exchange(reported_drops_, dropped) == dropped || has_posted_error) return;
    const std::string doubt =
        "; " + std::to_string(unconfirmed) + " of those went out unconfirmed, and may have arrived";
    post_warning(element(), "dropped " + results(dropped) + " for " + broker_name_ +
                                (unconfirmed != 0 ? doubt : ""));
  }

  RecordedFrameReader reader_;
  std::map<unsigned, Sent> last_sent_;  ///< By source.
  std::string broker_name_;
  std::uint64_t reported_drops_ = 0;

  // What `stats` reads. start() and stop() set them under property_mutex().
  std::shared_ptr<mqtt::Outbox> outbox_;
  std::unique_ptr<mqtt::Sender> sender_;
  std::uint64_t connections_ = 0;
  std::atomic<std::uint64_t> unchanged_{0};
};

bool register_publish(GstPlugin* plugin) {
  using Config = PublishConfig;
  const auto text = [](const char* name, const char* blurb, std::string Config::*member) {
    return property(name, blurb, member, kWhenReady);
  };
  ElementInfo info{"nmspublish", "GstNmsPublish", "Detection publisher",
                   "Filter/Analyzer/Video/Network",
                   "Sends each frame's detections to an MQTT broker, as one line of JSON"};
  info.only_reads = info.reads_boxes = true;
  info.properties = {
      text("location", "The broker and the topic: mqtt://HOST:PORT/TOPIC, or mqtts:// for TLS",
           &Config::location),
      text("username", "The user to log in as", &Config::username),
      text("password-file",
           "A file with the password as its one line. Without it, NMSFILTER_MQTT_PASSWORD is used",
           &Config::password_file),
      text("ca-file", "The authorities to trust for TLS, in PEM form, in place of the system's",
           &Config::ca_file),
      text("certificate-file", "This client's certificate, for a broker that asks for one",
           &Config::certificate_file),
      text("key-file", "The key of that certificate, with no pass phrase", &Config::key_file),
      text("client-id", "This client's name at the broker. Without it, a random one for each run",
           &Config::client_id),
      text("status-topic",
           "Where 'online' or 'offline' is retained. Without it, TOPIC/status; 'none' is nowhere",
           &Config::status_topic),
      property<Config, int>("qos-level", "MQTT's QoS: 1 is at least once, and 0 at most once",
                            &Config::qos, 0, 1, kWhenReady),
      property<Config, int>("keep-alive", "Seconds of silence after which the broker is checked on",
                            &Config::keep_alive, 5, 65535, kWhenReady),
      property("max-size-frames", "The most results that wait; past it the oldest are dropped",
               &Config::max_size_frames, 1, G_MAXUINT, kWhenReady),
      property("max-size-bytes", "The most bytes that wait; past it the oldest results are dropped",
               &Config::max_size_bytes, 1, G_MAXUINT, kWhenReady),
      property("eos-timeout", "Seconds that the end of the stream waits for all to be delivered",
               &Config::eos_timeout, 0, 86400),
      property("only-changes", "Send only the frames whose objects differ from the last one sent",
               &Config::only_changes),
      property("change-tolerance",
               "Pixels that an object may move and be unchanged. Above 0, scores do not count",
               &Config::change_tolerance, 0, G_MAXFLOAT),
      structure_property("stats", "Results delivered, queued, dropped and unchanged; connections",
                         &Publisher::stats),
  };
  add_recorded_parts<Config>(info.properties);
  return register_element<Publisher>(plugin, std::move(info));
}

}  // namespace
}  // namespace nmsgst

NMSFILTER_PLUGIN(nmsmqtt, "Sends detections to an MQTT broker", nmsgst::register_publish)
