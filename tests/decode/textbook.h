// Each family decoded as its authors describe it: in double precision, with the maths library and
// whole tables of grid cells and priors. It shares no code with detectors/.
#pragma once

#include <array>
#include <vector>

#include "tests/decode/outputs.h"

namespace test {

struct Prediction {
  std::array<double, 4> box;  ///< x1, y1, x2, y2 in pixels of the model's input, not clipped.
  double score;
  int class_id;
  std::vector<double> landmarks;
};

/// Ignores Decoding::placement.
std::vector<Prediction> textbook_decode(const nms::detectors::Decoding& decoding,
                                        const Outputs& outputs);

}  // namespace test
