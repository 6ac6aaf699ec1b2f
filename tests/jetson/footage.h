// A few small frames with faces in them, and what pipelines make of those.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <string>
#include <vector>

#include "tests/gst/detections.h"
#include "tests/support/files.h"

namespace test {

/// A pan over a part of the Solvay photo, tinted so that the chroma planes are not flat.
class Footage {
 public:
  static constexpr nmsgst::FrameSize kSize{320, 160};

  explicit Footage(int frames);

  /// The start of a launch line that gives them as NV12 in system memory.
  [[nodiscard]] std::string raw() const;
  /// The same as H.264.
  [[nodiscard]] std::string encoded() const;

 private:
  TempFolder folder_;
};

/// NVIDIA's converter, under the name that it has on this machine.
std::string nvidia_converter();

struct Result {
  std::vector<std::vector<std::uint8_t>> pixels;  ///< Of each frame, with no padding.
  std::vector<Floats> boxes;                      ///< The corners of each frame's objects.
  Outcome outcome;
};

/// Plays a pipeline whose element `end` gets frames in system memory.
Result play(Pipeline& pipeline, const std::string& end = "end");

/// The most by which a sample differs. Frames that differ in number or size give 256.
int largest_difference(const Result& first, const Result& second);

}  // namespace test
