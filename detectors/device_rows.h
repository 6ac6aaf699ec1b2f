// What the decoding kernels and the code that launches them agree on.
#pragma once

#include <cstddef>
#include <cstdint>

#include "detectors/plan.h"
#include "nms/overlap.h"

namespace nms::detectors {

/// A block of threads decodes this many rows, one each.
inline constexpr std::uint32_t kRowsPerBlock = 256;

/// A model that lists its boxes may give none, and one block then writes the count.
NMS_HOST_DEVICE inline std::uint32_t blocks_for(std::size_t rows) {
  return rows == 0 ? 1 : static_cast<std::uint32_t>((rows - 1) / kRowsPerBlock + 1);
}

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

/// One frame or pass, which is a row of the kernels' grid.
struct DecodeJob {
  Plan plan;
  DeviceArrays arrays;
};

}  // namespace nms::detectors
