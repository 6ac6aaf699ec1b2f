// Each family's outputs for a 640x640 input, with a few objects among rows of tiny scores.
#pragma once

#include <string>
#include <vector>

#include "tests/decode/outputs.h"

namespace test {

struct Planted {
  std::string title;
  std::string family;
  Outputs outputs;
  bool is_transposed;  ///< As its authors export it.
  std::vector<Object> objects;
  /// Of the first object.
  std::vector<float> landmarks = {}, landmark_scores = {};
  bool has_masks = false;  ///< Its second output is then 32 prototypes of 160x160.

  [[nodiscard]] Encoded encoded() const;
};

const std::vector<Planted>& planted_outputs();
const Planted& planted(std::string_view title);

}  // namespace test
