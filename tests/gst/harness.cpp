#include "tests/gst/harness.h"

#include <gst/video/video.h>

#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace test {
namespace {

using nmsgst::Owned;
using Callback = std::function<void(GstBuffer*)>;

constexpr GstClockTime kFrameTime = GST_SECOND / 25;

Owned<GstElement> parse(const std::string& launch, bool as_bin) {
  init_gstreamer();
  GError* error = nullptr;
  GstElement* made = as_bin ? gst_parse_bin_from_description(launch.c_str(), TRUE, &error)
                            : gst_parse_launch(launch.c_str(), &error);
  Owned<GstElement> element(made != nullptr ? GST_ELEMENT(gst_object_ref_sink(made)) : nullptr);
  if (error != nullptr) throw std::runtime_error(launch + ": " + Owned<GError>(error)->message);
  return element;
}

void add_probe(GstElement* element, GstPadProbeCallback probe, Callback callback) {
  const Owned<GstPad> pad(gst_element_get_static_pad(element, "sink"));
  gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_BUFFER, probe, new Callback(std::move(callback)),
                    [](gpointer data) { delete static_cast<Callback*>(data); });
}

void note(Outcome& outcome, Owned<GstMessage> message) {
  const GstMessageType type = GST_MESSAGE_TYPE(message.get());
  if (type == GST_MESSAGE_EOS) outcome.reached_eos = true;
  if (type == GST_MESSAGE_WARNING) outcome.warnings.push_back(text_of(message.get()));
  if (type == GST_MESSAGE_ERROR) {
    const GstStructure* details = nullptr;
    gst_message_parse_error_details(message.get(), &details);
    int flow = GST_FLOW_OK;
    if (details != nullptr) gst_structure_get_int(details, "flow-return", &flow);
    if (flow == GST_FLOW_OK || outcome.errors.empty()) {
      outcome.errors.push_back(text_of(message.get()));
    }
  }
  if (type == GST_MESSAGE_ELEMENT) outcome.element_messages.push_back(std::move(message));
}

bool is_in_variable(const char* name, const char* part) {
  const char* value = g_getenv(name);
  return value != nullptr && std::strstr(value, part) != nullptr;
}

/// The leak tracer warns when GStreamer shuts down with objects alive.
void report_leaks() {
  g_log_set_always_fatal(static_cast<GLogLevelFlags>(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING));
  gst_deinit();
}

}  // namespace

void init_gstreamer() {
  static const bool is_done = [] {
    g_setenv("GST_PLUGIN_PATH_1_0", NMSFILTER_BUILD_DIR "/gst", TRUE);
    g_setenv("GST_REGISTRY", NMSFILTER_BUILD_DIR "/tests/registry.bin", FALSE);
    // The registry remembers whether GStreamer's CUDA elements found a driver.
    if (is_in_variable("LD_LIBRARY_PATH", "tests/emulator")) {
      g_setenv("GST_REGISTRY", NMSFILTER_BUILD_DIR "/registry-emulated.bin", TRUE);
    }
    if (is_in_variable("LD_LIBRARY_PATH", "tests/jetson")) {
      g_setenv("GST_PLUGIN_PATH_1_0",
               NMSFILTER_BUILD_DIR "/tests/jetson:" NMSFILTER_BUILD_DIR "/gst", TRUE);
      g_setenv("GST_REGISTRY", NMSFILTER_BUILD_DIR "/tests/registry-jetson.bin", TRUE);
    }
    gst_init(nullptr, nullptr);
    g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL);
    if (is_in_variable("GST_TRACERS", "leaks")) std::atexit(report_leaks);
    return true;
  }();
  static_cast<void>(is_done);
}

bool has_element(const std::string& name) {
  init_gstreamer();
  return Owned<GstObject>(GST_OBJECT_CAST(gst_element_factory_find(name.c_str()))) != nullptr;
}

std::string video_caps(nmsgst::FrameSize size, const std::string& format) {
  return "video/x-raw,format=" + format + ",width=" + std::to_string(size.width) +
         ",height=" + std::to_string(size.height) + ",framerate=25/1";
}

std::string text_of(GstMessage* message) {
  GError* error = nullptr;
  if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR) {
    gst_message_parse_error(message, &error, nullptr);
  } else {
    gst_message_parse_warning(message, &error, nullptr);
  }
  return Owned<GError>(error)->message;
}

Harness::Harness(const std::string& launch, const std::string& caps) {
  const Owned<GstElement> bin = parse(launch, true);
  bus_.reset(gst_bus_new());
  gst_element_set_bus(bin.get(), bus_.get());
  // GstHarness would abort on an element that does not start.
  if (gst_element_set_state(bin.get(), GST_STATE_PAUSED) == GST_STATE_CHANGE_FAILURE) {
    const auto errors = messages(GST_MESSAGE_ERROR);
    gst_element_set_state(bin.get(), GST_STATE_NULL);
    gst_bus_set_flushing(bus_.get(), TRUE);
    throw std::runtime_error(errors.empty() ? launch + " did not start" : text_of(errors[0].get()));
  }
  harness_ = gst_harness_new_with_element(bin.get(), "sink", "src");
  gst_harness_set_src_caps_str(harness_, caps.c_str());
}

Harness::~Harness() {
  gst_bus_set_flushing(bus_.get(), TRUE);
  gst_harness_teardown(harness_);
}

Buffer Harness::new_frame() {
  const Owned<GstCaps> caps(gst_pad_get_current_caps(harness_->srcpad));
  GstVideoInfo info;
  const gsize size = caps && gst_video_info_from_caps(&info, caps.get()) != FALSE ? info.size : 0;
  Buffer buffer(gst_buffer_new_allocate(nullptr, size, nullptr));
  gst_buffer_memset(buffer.get(), 0, 0, size);
  GST_BUFFER_PTS(buffer.get()) = std::exchange(next_time_, next_time_ + kFrameTime);
  GST_BUFFER_DURATION(buffer.get()) = kFrameTime;
  return buffer;
}

GstFlowReturn Harness::push(Buffer buffer) { return gst_harness_push(harness_, buffer.release()); }

Buffer Harness::process(Buffer buffer) {
  const GstFlowReturn flow = push(std::move(buffer));
  if (flow == GST_FLOW_OK) return Buffer(gst_harness_pull(harness_));
  const auto errors = messages(GST_MESSAGE_ERROR);
  throw std::runtime_error(errors.empty() ? gst_flow_get_name(flow) : text_of(errors[0].get()));
}

std::string Harness::refusal(Buffer buffer) {
  if (push(std::move(buffer)) == GST_FLOW_OK) throw std::runtime_error("the buffer was accepted");
  const auto errors = messages(GST_MESSAGE_ERROR);
  if (errors.size() != 1) throw std::runtime_error(std::to_string(errors.size()) + " bus errors");
  return text_of(errors[0].get());
}

std::vector<Owned<GstMessage>> Harness::messages(GstMessageType type) {
  std::vector<Owned<GstMessage>> found;
  while (GstMessage* message = gst_bus_pop_filtered(bus_.get(), type)) found.emplace_back(message);
  return found;
}

GstElement* Harness::element(const std::string& factory) const {
  // A bin lists its children last first.
  for (GList* child = g_list_last(GST_BIN_CHILDREN(harness_->element)); child != nullptr;
       child = child->prev) {
    GstElement* element = GST_ELEMENT(child->data);
    if (factory == GST_OBJECT_NAME(gst_element_get_factory(element))) return element;
  }
  throw std::runtime_error("the harness has no " + factory);
}

Pipeline::Pipeline(const std::string& launch) : pipeline_(parse(launch, false)) {}

Pipeline::~Pipeline() { gst_element_set_state(get(), GST_STATE_NULL); }

GstElement* Pipeline::element(const std::string& name) const {
  const Owned<GstElement> found(gst_bin_get_by_name(GST_BIN(get()), name.c_str()));
  if (!found) throw std::runtime_error("the pipeline has no element named " + name);
  return found.get();  // The pipeline keeps it alive.
}

void Pipeline::watch(const std::string& name, Callback see) {
  const auto probe = [](GstPad*, GstPadProbeInfo* info, gpointer data) {
    (*static_cast<Callback*>(data))(GST_PAD_PROBE_INFO_BUFFER(info));
    return GST_PAD_PROBE_OK;
  };
  add_probe(element(name), probe, std::move(see));
}

void Pipeline::edit(const std::string& name, Callback change) {
  const auto probe = [](GstPad*, GstPadProbeInfo* info, gpointer data) {
    info->data = gst_buffer_make_writable(GST_PAD_PROBE_INFO_BUFFER(info));
    (*static_cast<Callback*>(data))(GST_PAD_PROBE_INFO_BUFFER(info));
    return GST_PAD_PROBE_OK;
  };
  add_probe(element(name), probe, std::move(change));
}

Outcome Pipeline::run(int timeout_seconds) {
  const Owned<GstBus> bus(gst_element_get_bus(get()));
  const gint64 deadline = g_get_monotonic_time() + timeout_seconds * G_TIME_SPAN_SECOND;
  Outcome outcome;
  const bool started = gst_element_set_state(get(), GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE;
  while (started && !outcome.reached_eos && outcome.errors.empty()) {
    const gint64 left = MAX(deadline - g_get_monotonic_time(), 0);
    Owned<GstMessage> message(gst_bus_timed_pop(bus.get(), left * GST_USECOND));
    if (!message) throw std::runtime_error("the pipeline neither ended nor failed in time");
    note(outcome, std::move(message));
  }
  while (GstMessage* message = gst_bus_pop(bus.get())) note(outcome, Owned<GstMessage>(message));
  // The bus's queue has no lock. Whoever posts takes this one, so ThreadSanitizer sees the order.
  GST_OBJECT_LOCK(bus.get());
  GST_OBJECT_UNLOCK(bus.get());
  return outcome;
}

Outcome run_pipeline(const std::string& launch) { return Pipeline(launch).run(); }

}  // namespace test
