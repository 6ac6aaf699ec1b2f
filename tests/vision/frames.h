// Pictures for the tests of the elements that need pixels.
#pragma once

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cstdlib>
#include <string>

#include "detectors/cnn/onnxruntime.h"
#include "gst/adapters/objects.h"
#include "gst/vision/frame.h"
#include "tests/gst/harness.h"
#include "tests/support/data.h"
#include "tests/support/files.h"

namespace test {

inline constexpr const char* kYunet = "models/face_detection_yunet_2023mar.onnx";
inline constexpr const char* kClip = "media/marathon.mkv";

/// In CI, where ./run has installed it, its absence is a failure.
inline boost::unit_test::precondition needs_onnxruntime() {
  return needs("ONNX Runtime", [] {
    return std::getenv("CI") != nullptr || nms::detectors::ort::find() != nullptr;
  });
}

inline nmsgst::FrameFormat format_of(const std::string& caps) {
  init_gstreamer();
  return nmsgst::format_of(nmsgst::Owned<GstCaps>(gst_caps_from_string(caps.c_str())).get());
}

inline double iou(const nms::Box& a, const nms::Box& b) {
  const double shared = std::max(0.0F, std::min(a.x2, b.x2) - std::max(a.x1, b.x1)) *
                        std::max(0.0F, std::min(a.y2, b.y2) - std::max(a.y1, b.y1));
  return shared / ((a.x2 - a.x1) * (a.y2 - a.y1) + (b.x2 - b.x1) * (b.y2 - b.y1) - shared);
}

inline void check_one_error(const std::string& element, const std::vector<std::string>& parts) {
  const Outcome outcome = run_pipeline("videotestsrc num-buffers=2 ! " + element + " ! fakesink");
  BOOST_TEST_REQUIRE(outcome.errors.size() == 1U, element);
  for (const std::string& part : parts) {
    BOOST_TEST(outcome.errors[0].find(part) != std::string::npos, outcome.errors[0]);
  }
}

/// The 1927 Solvay photo, of 29 people, at one of the sizes that Debian has.
inline std::string solvay_photo(const std::string& size) {
  return "/usr/share/visp-images-data/ViSP-images/Solvay/Solvay_conference_1927_Version2_" + size +
         ".png";
}

inline std::string decoded(const std::string& path) {
  return "filesrc location=\"" + path + "\" ! decodebin";
}

/// identity refuses one buffer only. A queue before it then refuses all that follow, and would
/// leave a later allocation query unanswered.
inline std::string first_frames(const std::string& path, int count) {
  return decoded(path) +
         " ! video/x-raw ! identity drop-allocation=true"
         " ! queue max-size-buffers=0 max-size-bytes=0 max-size-time=0"
         " ! identity eos-after=" +
         std::to_string(count + 1);
}

struct Found {
  bool was_examined = false;
  std::size_t candidates = 0;
  std::vector<nms::Box> boxes;
  std::vector<float> scores = {};
  std::vector<std::string> labels = {};
};

inline Found found_on(GstBuffer* buffer, nmsgst::FrameSize size) {
  const nmsgst::Frame frame = nmsgst::read_objects(buffer, size).at(0);
  Found found;
  found.was_examined = frame.was_examined;
  found.candidates =
      nmsgst::read_objects(buffer, size, nmsgst::Stage::candidates).at(0).objects.size();
  for (const nmsgst::Object& object : frame.objects) {
    found.boxes.push_back(object.box);
    found.scores.push_back(object.score);
    found.labels.emplace_back(object.label);
  }
  return found;
}

/// Calls `see` for each frame that a launch line gives. Throws unless it reaches its end.
inline void for_each_frame(const std::string& launch,
                           const std::function<void(GstBuffer*, GstCaps*)>& see) {
  Pipeline pipeline(launch + " ! fakesink name=end");
  const nmsgst::Owned<GstPad> pad(gst_element_get_static_pad(pipeline.element("end"), "sink"));
  pipeline.watch("end", [&](GstBuffer* buffer) {
    see(buffer, nmsgst::Owned<GstCaps>(gst_pad_get_current_caps(pad.get())).get());
  });
  const Outcome outcome = pipeline.run();
  if (!outcome.reached_eos) throw std::runtime_error(launch + ": " + outcome.errors.at(0));
}

inline std::vector<Found> found_by(const std::string& launch) {
  std::vector<Found> frames;
  for_each_frame(launch, [&](GstBuffer* buffer, GstCaps* caps) {
    int width = 0;
    int height = 0;
    gst_structure_get_int(gst_caps_get_structure(caps, 0), "width", &width);
    gst_structure_get_int(gst_caps_get_structure(caps, 0), "height", &height);
    frames.push_back(
        found_on(buffer, {static_cast<unsigned>(width), static_cast<unsigned>(height)}));
  });
  return frames;
}

}  // namespace test
