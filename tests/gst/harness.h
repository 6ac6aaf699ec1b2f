// Running elements in tests. Everything here first calls init_gstreamer().
#pragma once

#include <gst/check/gstharness.h>
#include <gst/gst.h>

#include <functional>
#include <string>
#include <vector>

#include "gst/common/frame_size.h"
#include "gst/common/handles.h"

namespace test {

using Buffer = nmsgst::Owned<GstBuffer>;

/// With this build's plugins and a registry of its own. A GLib critical then ends the test.
void init_gstreamer();

bool has_element(const std::string& name);

/// "video/x-raw,format=FORMAT,width=...", at 25 frames a second.
std::string video_caps(nmsgst::FrameSize size, const std::string& format = "GRAY8");

/// A GstHarness around a launch line, such as "nmsfilter iou-threshold=0.5 ! videoscale".
class Harness {
 public:
  explicit Harness(const std::string& launch, const std::string& caps = video_caps({640, 480}));
  Harness(const Harness&) = delete;
  Harness& operator=(const Harness&) = delete;
  ~Harness();

  /// A zeroed frame for the current input caps, with the next timestamp.
  Buffer new_frame();
  GstFlowReturn push(Buffer buffer);
  /// Pushes a buffer and pulls the result. Throws with the bus error if there is none.
  Buffer process(Buffer buffer);
  /// Pushes a buffer that must be refused, and gives the text of the one error. Else throws.
  std::string refusal(Buffer buffer);
  /// Takes the messages of that type that were posted since the last call.
  std::vector<nmsgst::Owned<GstMessage>> messages(GstMessageType type);

  /// The first element made by that factory.
  [[nodiscard]] GstElement* element(const std::string& factory) const;
  [[nodiscard]] GstHarness* get() const { return harness_; }

 private:
  GstHarness* harness_ = nullptr;
  nmsgst::Owned<GstBus> bus_;
  GstClockTime next_time_ = 0;
};

/// The text of an error or warning message.
std::string text_of(GstMessage* message);

struct Outcome {
  bool reached_eos = false;
  /// Without the "Internal data stream error" that a source adds to any failure downstream.
  std::vector<std::string> errors;
  std::vector<std::string> warnings;
  std::vector<nmsgst::Owned<GstMessage>> element_messages;
};

class Pipeline {
 public:
  /// Throws if the line does not parse.
  explicit Pipeline(const std::string& launch);
  Pipeline(const Pipeline&) = delete;
  Pipeline& operator=(const Pipeline&) = delete;
  ~Pipeline();

  /// Calls `see` on the streaming thread for each buffer that enters the named element.
  void watch(const std::string& name, std::function<void(GstBuffer*)> see);
  /// Lets `change` add metadata to each buffer that enters the named element.
  void edit(const std::string& name, std::function<void(GstBuffer*)> change);
  /// Plays to EOS or the first error, and stays in that state. Throws after `timeout_seconds`.
  Outcome run(int timeout_seconds = 300);

  [[nodiscard]] GstElement* element(const std::string& name) const;
  [[nodiscard]] GstElement* get() const { return pipeline_.get(); }

 private:
  nmsgst::Owned<GstElement> pipeline_;
};

/// Plays a launch line to EOS or the first error, and shuts it down.
Outcome run_pipeline(const std::string& launch);

}  // namespace test
