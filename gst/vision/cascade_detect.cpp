// cascadedetect: slides an OpenCV cascade over each frame, and attaches every window that it
// accepts.
//
//   gst-launch-1.0 v4l2src ! cascadedetect ! nmsfilter min-neighbors=3 ! nmsoverlay !
//     videoconvert ! autovideosink sync=false
#include "detectors/cnn/picture_copy.h"
#include "detectors/opencv/cascade.h"
#include "gst/common/packed.h"
#include "gst/vision/detector.h"
#include "gst/vision/elements.h"

namespace nmsgst {
namespace {

using nms::detectors::CascadeDetector;
using nms::detectors::CascadeSettings;

struct CascadeConfig : CascadeSettings {
  std::string model = "haarcascade_frontalface_alt2.xml";
  std::string label = "face";
  unsigned interval = 0;
  OrientationChoice orientation = OrientationChoice::automatic;
};

class CascadeDetect : public Detector<CascadeConfig> {
  void start() override {
    const std::string model = config().model;
    detector_ = load(model, [&] { return std::make_unique<CascadeDetector>(model); });
  }
  void stop() override { detector_.reset(); }

  void examine(GstBuffer* buffer, const Sight& sight, const CascadeConfig& config) override {
    const auto see = [&](const auto& picture, const auto& framing, unsigned index) {
      nms::CandidateList found = detector_->detect(copy_.on_host(picture), framing, config);
      attach(buffer, pack(std::move(found), size_of(picture), {config.label}), name(), index);
    };
    sight.for_each_frame(buffer, MappedFrame::Access::read, see);
  }

  std::unique_ptr<CascadeDetector> detector_;
  nms::detectors::PictureCopy copy_;
};

}  // namespace

bool register_cascade_detect(GstPlugin* plugin) {
  ElementInfo info{"cascadedetect",
                   "GstCascadeDetect",
                   "Cascade detector",
                   "Filter/Analyzer/Video",
                   "Attaches the raw sliding windows of a Haar or LBP cascade, for nmsfilter",
                   picture_caps()};
  info.last_resort = kNvmm;
  info.properties = {
      property("model", "A cascade's XML file, or the name of one that comes with OpenCV",
               &CascadeConfig::model, kWhenReady),
      property("label", "The label for what the cascade finds", &CascadeConfig::label),
      property<CascadeConfig, float>(
          "score-threshold",
          "A window's score is greater than this. Scores are sums, on each cascade's own scale",
          &CascadeConfig::score_threshold, -G_MAXFLOAT, G_MAXFLOAT),
      property<CascadeConfig, float>("scale-factor", "The ratio of one size of window to the next",
                                     &CascadeConfig::scale_factor, 1.01, 10),
      property<CascadeConfig, int>("min-size", "The least side of a window, in pixels",
                                   &CascadeConfig::min_size, 0, G_MAXINT),
      property<CascadeConfig, int>("max-size", "The greatest side of a window. 0 is no limit",
                                   &CascadeConfig::max_size, 0, G_MAXINT)};
  CascadeDetect::add_shared_properties(info);
  return register_element<CascadeDetect>(plugin, std::move(info));
}

}  // namespace nmsgst
