// What the decoding kernels and the code that launches them agree on.
#pragma once

#include <cstdint>

#include "nms/nms.h"

namespace nms::detectors {

/// A block of threads decodes this many rows, one each.
inline constexpr std::uint32_t kRowsPerBlock = 256;

/// One frame's arrays in device memory.
struct DeviceArrays {
  std::uint32_t capacity;
  std::uint32_t pass;  ///< From 0, for a frame that is decoded tile by tile.
  /// After each pass: all that were found, even past `capacity`, so that no cut is silent.
  std::uint32_t* counts;
  Box* boxes;
  RotatedBox* rotated;  ///< Null for a model with no angles.
  float* scores;
  std::int32_t* classes;
  float* landmarks;
  float* landmark_scores;
  /// For each thread, the candidates of its block up to and with its row.
  std::uint32_t* row_ends;
};

}  // namespace nms::detectors
