// Pictures for the tests of the elements that need pixels.
#pragma once

#include <string>

#include "gst/adapters/objects.h"
#include "tests/gst/harness.h"

namespace test {

/// The 1927 Solvay photo, of 29 people, at one of the sizes that Debian has.
inline std::string solvay_photo(const std::string& size) {
  return "/usr/share/visp-images-data/ViSP-images/Solvay/Solvay_conference_1927_Version2_" + size +
         ".png";
}

inline std::string decoded(const std::string& path) {
  return "filesrc location=\"" + path + "\" ! decodebin";
}

struct Found {
  bool was_examined = false;
  std::size_t candidates = 0;
  std::vector<nms::Box> boxes;
  std::vector<float> scores;
};

inline Found found_on(GstBuffer* buffer, nmsgst::FrameSize size) {
  const nmsgst::FrameObjects frame = nmsgst::read_objects(buffer, size).at(0);
  Found found;
  found.was_examined = frame.was_examined;
  found.candidates =
      nmsgst::read_objects(buffer, size, nmsgst::Stage::candidates).at(0).objects.size();
  for (const nmsgst::Object& object : frame.objects) {
    found.boxes.push_back(object.box);
    found.scores.push_back(object.score);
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
