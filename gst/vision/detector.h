// What the detector elements share: the frame's layout, skipped frames and errors of the model.
#pragma once

#include <cstdint>
#include <memory>

#include "detectors/opencv/model_file.h"
#include "gst/common/properties.h"
#include "gst/vision/frame.h"

namespace nmsgst {

/// Config has an unsigned `interval`.
template <typename Config>
class Detector : public Configured<Config> {
 public:
  static Property interval_property() {
    return property("interval",
                    "Frames to skip after each one that is examined. A skipped frame carries no "
                    "metadata, and nmstracker fills it in",
                    &Config::interval, 0, G_MAXINT);
  }

 protected:
  virtual void examine(GstBuffer* buffer, const GstVideoInfo& info, const Config& config) = 0;

  template <typename Runner, typename... Arguments>
  static std::unique_ptr<Runner> load(const std::string& model, Arguments... arguments) {
    if (model.empty()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND,
                         "no model: set the model property to a file");
    }
    try {
      return std::make_unique<Runner>(model, arguments...);
    } catch (const nms::detectors::MissingModel& error) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, error.what());
    } catch (const nms::Error& error) {
      throw ElementError(GST_RESOURCE_ERROR_READ, error.what());
    }
  }

 private:
  static constexpr std::uint64_t kOverdue = UINT64_MAX;

  // After a seek or a change of size, what was last seen says nothing about the next frame.
  void on_event(GstEvent* event) override {
    const GstEventType type = GST_EVENT_TYPE(event);
    if (type == GST_EVENT_SEGMENT || type == GST_EVENT_CAPS) skipped_ = kOverdue;
  }

  void set_caps(GstCaps* caps) override { info_ = video_info_of(caps); }

  void process(GstBuffer* buffer) override {
    const Config config = this->config();
    if (skipped_ < config.interval) {
      ++skipped_;
      return;
    }
    skipped_ = 0;
    examine(buffer, info_, config);
  }

  GstVideoInfo info_{};
  std::uint64_t skipped_ = kOverdue;
};

}  // namespace nmsgst
