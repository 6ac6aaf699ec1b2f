// What the detector elements share: the frame's format and orientation, skipped frames and errors
// of the model.
#pragma once

#include <gst/base/gstbasetransform.h>

#include <cstdint>
#include <memory>

#include "detectors/opencv/model_file.h"
#include "gst/common/properties.h"
#include "gst/vision/frame.h"
#include "gst/vision/orientation.h"

namespace nmsgst {

/// Config has an unsigned `interval` and an OrientationChoice `orientation`.
template <typename Config>
class Detector : public Configured<Config> {
 public:
  static void add_shared_properties(ElementInfo& info) {
    info.properties.push_back(
        property("interval",
                 "Frames to skip after each one that is examined. A skipped frame carries no "
                 "metadata, and nmstracker fills it in",
                 &Config::interval, 0, G_MAXINT));
    info.properties.push_back(property(
        "image-orientation", "Which way up the frames are. Boxes stay in the frame's own pixels",
        &Config::orientation, "GstNmsImageOrientation", orientation_choices()));
  }

 protected:
  /// How to read one buffer. A copy stays right for it while the stream goes on.
  struct Sight {
    FrameFormat format;
    nms::imaging::Orientation orientation;

    /// Calls see(picture, framing, batch index) for each frame of the buffer.
    template <typename See>
    void for_each_frame(GstBuffer* buffer, MappedFrame::Access access, const See& see) const {
      const MappedFrame mapped(buffer, format, access);
      unsigned index = 0;
      for (auto [picture, framing] : mapped.frames()) {
        framing.orientation = orientation;
        see(picture, framing, index++);
      }
    }
  };

  virtual void examine(GstBuffer* buffer, const Sight& sight, const Config& config) = 0;

  /// Calls `open`, and gives what it throws the code that applications look for.
  template <typename Open>
  static auto load(const std::string& model, const Open& open) {
    if (model.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND,
                         "no model: set the model property to a file");
    }
    try {
      return open();
    } catch (const nms::detectors::MissingModel& error) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, error.what());
    } catch (const nms::Error& error) {
      throw ElementError(GST_RESOURCE_ERROR_READ, error.what());
    }
  }

  void set_caps(GstCaps* caps) override { format_ = format_of(caps); }

  void on_event(GstEvent* event) override {
    orientation_.see(event);
    // After a seek or a change of size, what was last seen says nothing about the next frame.
    const GstEventType type = GST_EVENT_TYPE(event);
    if (type == GST_EVENT_SEGMENT || type == GST_EVENT_CAPS) skipped_ = kOverdue;
  }

 private:
  static constexpr std::uint64_t kOverdue = UINT64_MAX;

  void process(GstBuffer* buffer) override {
    const Config config = this->config();
    if (skipped_ < config.interval) {
      ++skipped_;
      return;
    }
    skipped_ = 0;
    GstPad* sink = GST_BASE_TRANSFORM_SINK_PAD(this->element());
    examine(buffer, {format_, orientation_.at(sink, config.orientation)}, config);
  }

  FrameFormat format_;
  StreamOrientation orientation_;
  std::uint64_t skipped_ = kOverdue;
};

inline FrameSize size_of(const nms::imaging::Picture& picture) {
  return {static_cast<unsigned>(picture.width), static_cast<unsigned>(picture.height)};
}

}  // namespace nmsgst
