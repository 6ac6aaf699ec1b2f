// The size of a model's input and the frame's place in it, from the user or else from the tensors.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "gst/tensors/sources.h"

namespace nmsgst {

/// The properties that were set.
struct StatedInput {
  int width = 0, height = 0;
  std::optional<nms::detectors::Fit> fit;
};

struct InputGeometry {
  nms::detectors::Size size;
  nms::detectors::Fit fit;
  std::string doubt;  ///< Why boxes may be misplaced, and the cure.
};

class InputGeometries {
 public:
  /// What was stated wins. Throws Error for a size that a source should have told, and did not.
  InputGeometry of(const Inference& inference, const StatedInput& stated);

 private:
  std::map<std::string, std::string> first_of_producer_;
};

}  // namespace nmsgst
