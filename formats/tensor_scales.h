// The scales and zero points that a user gives for tensors whose runtime tells none.
#pragma once

#include <string>
#include <vector>

#include "detectors/tensor.h"

namespace formats {

/// Each text has a number for each quantised tensor, or one for them all. A tensor that came with a
/// scale keeps it, and with no `scales` nothing changes. Throws nms::Error.
void apply_tensor_scales(const std::string& scales, const std::string& zero_points,
                         std::vector<nms::detectors::Tensor>& tensors);

}  // namespace formats
