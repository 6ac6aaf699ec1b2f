// The overlap arithmetic on single floats, for host and device code.
#pragma once

#include <cstdint>
#include <cstring>

#include "nms/nms.h"

#ifdef __CUDACC__
#define NMS_HOST_DEVICE __host__ __device__
#else
#define NMS_HOST_DEVICE
#endif

namespace nms::scalar {

using Real = float;

NMS_HOST_DEVICE inline float splat(float value) { return value; }
NMS_HOST_DEVICE inline float lesser(float a, float b) { return a < b ? a : b; }
NMS_HOST_DEVICE inline float greater(float a, float b) { return a > b ? a : b; }

/// `exponent` is a whole number from -126 to 127.
NMS_HOST_DEVICE inline float power_of_two(float exponent) {
  const std::int32_t bits = (static_cast<std::int32_t>(exponent) + 127) << 23;
  float power = 0;
  memcpy(&power, &bits, sizeof power);
  return power;
}

#define NMS_FORMULA NMS_HOST_DEVICE inline
#include "nms/overlap-inl.h"
#undef NMS_FORMULA

NMS_HOST_DEVICE inline Corners corners(const Box& box) { return {box.x1, box.y1, box.x2, box.y2}; }

}  // namespace nms::scalar
