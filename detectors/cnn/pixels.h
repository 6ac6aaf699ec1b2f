// One pixel of a network's input. The host and the kernel both run this, and round alike.
#pragma once

#include <cstddef>
#include <cstdint>

#include "detectors/values.h"

namespace nms::detectors {

struct InputLayout {
  Size size;
  std::int32_t channels = 3;        ///< Or 1.
  std::int32_t is_interleaved = 0;  ///< NHWC, not NCHW.
  DataType type = DataType::fp32;
  Quantization quantization;
};

inline constexpr int kWeightBits = 10;

/// From a picture's three 8-bit components to one channel of the input.
struct ChannelRule {
  std::int32_t weights[3], constant;  ///< For a level from 0 to 255, times 2^kWeightBits.
  float mean, gain;
  float padding;  ///< The value where there is no picture.
};

struct InputRules {
  InputLayout layout;
  imaging::Rect target;  ///< Where the picture goes.
  ChannelRule channels[3];
};

NMS_HOST_DEVICE inline float channel_value(const ChannelRule& rule, std::int32_t a, std::int32_t b,
                                           std::int32_t c) {
  const std::int32_t level =
      (rule.weights[0] * a + rule.weights[1] * b + rule.weights[2] * c + rule.constant) >>
      kWeightBits;
  return (static_cast<float>(level < 0 ? 0 : level > 255 ? 255 : level) - rule.mean) * rule.gain;
}

/// The nearest IEEE half. One too small for a normal half is 0, and one too large is the largest.
NMS_HOST_DEVICE inline std::uint16_t narrow(float value) {
  const float magnitude = scalar::lesser(fabsf(value), 65504.0F);
  std::uint32_t bits = 0;
  memcpy(&bits, &magnitude, sizeof bits);
  bits = magnitude < 0x1p-14F ? 0 : (bits - (112U << 23U) + 0xFFFU + (bits >> 13U & 1U)) >> 13U;
  return static_cast<std::uint16_t>(value < 0 ? bits | 0x8000U : bits);
}

NMS_HOST_DEVICE inline std::size_t index_of(const InputLayout& layout, int x, int y, int channel) {
  const std::size_t width = layout.size.width;
  return layout.is_interleaved != 0
             ? (y * width + x) * layout.channels + channel
             : (std::size_t{1} * channel * layout.size.height + y) * width + x;
}

NMS_HOST_DEVICE inline void store(const InputLayout& layout, void* input, std::size_t index,
                                  float value) {
  if (layout.type == DataType::fp32) {
    static_cast<float*>(input)[index] = value;
  } else if (layout.type == DataType::fp16) {
    static_cast<std::uint16_t*>(input)[index] = narrow(value);
  } else {
    const float least = layout.type == DataType::int8 ? -128 : 0;
    const float steps =
        value / layout.quantization.scale + static_cast<float>(layout.quantization.zero_point);
    const float byte = nearest_whole(scalar::lesser(scalar::greater(steps, least), least + 255));
    static_cast<std::uint8_t*>(input)[index] = static_cast<std::int32_t>(byte) & 0xFF;
  }
}

/// One component of the picture that the kernel reads.
struct Samples {
  const std::uint8_t* first;
  std::int32_t row_stride, pixel_stride;
  std::int32_t width, height;
  std::int32_t x_shift, y_shift;
  std::int32_t bytes, extra_bits;
};

struct InputJob {
  Samples components[3];
  InputRules rules;
  std::int32_t is_scaled, mirrors_x, mirrors_y, swaps_axes;
};

inline constexpr unsigned kInputThreads = 256;
inline constexpr int kInputTileSide = 32;  ///< Of the pixels that a block writes.

}  // namespace nms::detectors
