// Reading tensors' values, and the functions that decoding needs. They are not the maths library's,
// whose last bit differs between host and device.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "detectors/plan.h"
#include "nms/overlap.h"
#include "nms/rules.h"

namespace nms::detectors {

/// An IEEE half as a float. All arithmetic is in float, since areas overflow a half.
NMS_HOST_DEVICE inline float widen(std::uint16_t half) {
  const std::uint32_t magnitude = half & 0x7FFFU;
  float value = static_cast<float>(magnitude) * 0x1p-24F;  // Right for zero and subnormals.
  if (magnitude >= 0x400U) {
    const std::uint32_t bits =
        (magnitude << 13U) + (magnitude >= 0x7C00U ? 224U << 23U : 112U << 23U);
    memcpy(&value, &bits, sizeof value);
  }
  return half == magnitude ? value : -value;
}

NMS_HOST_DEVICE inline float dequantize(std::int32_t value, const Quantization& quantization) {
  return (static_cast<float>(value) - static_cast<float>(quantization.zero_point)) *
         quantization.scale;
}

NMS_HOST_DEVICE inline float at(const Columns& columns, std::uint32_t row, std::uint32_t column) {
  const std::size_t index =
      std::size_t{row} * columns.row_step + std::size_t{column} * columns.column_step;
  const void* data = columns.data;
  const DataType type = columns.type;
  if (type == DataType::fp32) return static_cast<const float*>(data)[index];
  if (type == DataType::fp16) return widen(static_cast<const std::uint16_t*>(data)[index]);
  if (type == DataType::int8 || type == DataType::uint8) {
    const std::int32_t byte = static_cast<const std::uint8_t*>(data)[index];
    return dequantize(type == DataType::int8 && byte > 127 ? byte - 256 : byte,
                      columns.quantization);
  }
  return type == DataType::int32
             ? static_cast<float>(static_cast<const std::int32_t*>(data)[index])
             : static_cast<float>(static_cast<const std::int64_t*>(data)[index]);
}

/// Reads neighbouring columns of a row. Past the last column it repeats that one.
template <std::uint32_t Count>
NMS_HOST_DEVICE inline void read_columns(const Columns& columns, std::uint32_t row,
                                         std::uint32_t first, float (&values)[Count]) {
  // With a known type no branch lies between the loads, so a GPU waits for them all at once.
  const auto read_as = [&](DataType type) {
    Columns known = columns;
    known.type = type;
    for (std::uint32_t i = 0; i < Count; ++i) {
      values[i] = at(known, row, i == 0 || first + i < known.count ? first + i : known.count - 1);
    }
  };
  if (columns.type == DataType::fp32) return read_as(DataType::fp32);
  if (columns.type == DataType::fp16) return read_as(DataType::fp16);
  read_as(columns.type);
}

/// The nearest whole number, for a value within 2^22.
NMS_HOST_DEVICE inline float nearest_whole(float value) {
  constexpr float kRounder = 12582912.0F;  // 1.5 * 2^23 leaves no bits for a fraction.
  return (value + kRounder) - kRounder;
}

NMS_HOST_DEVICE inline float exponential(float x) {
  if (!is_finite(x)) return x;
  return x <= 0 ? scalar::gaussian_decay(-x, 1) : 1 / scalar::gaussian_decay(x, 1);
}

NMS_HOST_DEVICE inline float sigmoid(float x) {
  if (x < -100) return 0;
  return x > 100 ? 1 : 1 / (1 + exponential(-x));
}

struct Point {
  float x, y;
};

}  // namespace nms::detectors
