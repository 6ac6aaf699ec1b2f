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
  std::uint32_t* count;  ///< All that were found, even past `capacity`, so that no cut is silent.
  Box* boxes;
  float* scores;
  std::int32_t* classes;
  float* landmarks;
  /// For each thread, the candidates of its block up to and with its row.
  std::uint32_t* row_ends;
};

}  // namespace nms::detectors
