// The frames of a buffer in DeepStream's memory:NVMM.
#pragma once

#include <gst/gst.h>

#include <array>
#include <optional>
#include <vector>

#include "imaging/picture.h"

namespace nmsgst {

struct Surface {
  int width = 0, height = 0;
  std::array<void*, 4> planes{};
  std::array<int, 4> strides{};
  bool on_device = false;
  std::optional<nms::imaging::ColourSpace> space;  ///< Where it says more than the caps do.
};

/// `mapped` is what mapping the buffer gave. Throws for memory that CUDA cannot address, and in a
/// build without DeepStream.
std::vector<Surface> surfaces_in(const GstMapInfo& mapped);

/// Throws, with the cause, in a build without DeepStream.
void require_surfaces();

}  // namespace nmsgst
