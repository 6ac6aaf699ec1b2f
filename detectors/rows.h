// Decodes one row of a model's output. The host and the kernels both run this, and round alike.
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

NMS_HOST_DEVICE inline float at(const Columns& columns, std::uint32_t row, std::uint32_t column) {
  const std::size_t index =
      std::size_t{row} * columns.row_step + std::size_t{column} * columns.column_step;
  return columns.type == DataType::fp32
             ? static_cast<const float*>(columns.data)[index]
             : widen(static_cast<const std::uint16_t*>(columns.data)[index]);
}

/// Not the maths library's, whose last bit differs between host and device.
NMS_HOST_DEVICE inline float exponential(float x) {
  if (!is_finite(x)) return x;
  return x <= 0 ? scalar::gaussian_decay(-x, 1) : 1 / scalar::gaussian_decay(x, 1);
}

struct Point {
  float x, y;
};

NMS_HOST_DEVICE inline Point to_frame(const Placement& placement, Point input) {
  return {(input.x - placement.pad_x) * placement.scale_x + placement.origin_x,
          (input.y - placement.pad_y) * placement.scale_y + placement.origin_y};
}

/// The input pixel that lies `x`, `y` cells from the top left corner of a row's cell.
NMS_HOST_DEVICE inline Point from_cell(const Level& level, std::uint32_t row, float x, float y) {
  const std::uint32_t cell = row / level.anchors;
  const std::uint32_t line = cell / level.grid_width;
  return {(static_cast<float>(cell % level.grid_width) + x) * level.stride,
          (static_cast<float>(line) + y) * level.stride};
}

NMS_HOST_DEVICE inline Box around(Point centre, float width, float height) {
  return {centre.x - width / 2, centre.y - height / 2, centre.x + width / 2, centre.y + height / 2};
}

/// A row's box in the pixels of the model's input.
NMS_HOST_DEVICE inline Box input_box(const Decoding& decoding, const Level& level,
                                     std::uint32_t row) {
  const float b[4] = {at(level.boxes, row, 0), at(level.boxes, row, 1), at(level.boxes, row, 2),
                      at(level.boxes, row, 3)};
  if (decoding.family == Family::yunet || decoding.family == Family::yolox) {
    return around(from_cell(level, row, b[0], b[1]), exponential(b[2]) * level.stride,
                  exponential(b[3]) * level.stride);
  }
  const auto width = static_cast<float>(decoding.input.width);
  const auto height = static_cast<float>(decoding.input.height);
  if (decoding.family != Family::ultraface) {
    return decoding.normalized ? around({b[0] * width, b[1] * height}, b[2] * width, b[3] * height)
                               : around({b[0], b[1]}, b[2], b[3]);
  }
  if (decoding.normalized) return {b[0] * width, b[1] * height, b[2] * width, b[3] * height};

  // Offsets from an SSD prior, which UltraFace limits to the input, with variances 0.1 and 0.2.
  const Point centre = from_cell(level, row, 0.5F, 0.5F);
  const float prior_width = scalar::lesser(level.anchor_sizes[row % level.anchors], width);
  const float prior_height = scalar::lesser(level.anchor_sizes[row % level.anchors], height);
  return around({scalar::lesser(centre.x, width) + b[0] * 0.1F * prior_width,
                 scalar::lesser(centre.y, height) + b[1] * 0.1F * prior_height},
                exponential(b[2] * 0.2F) * prior_width, exponential(b[3] * 0.2F) * prior_height);
}

/// Finds a row's box in frame pixels, clipped. False when it lies wholly outside the picture.
NMS_HOST_DEVICE inline bool frame_box(const Decoding& decoding, const Level& level,
                                      std::uint32_t row, Box& box) {
  const Box input = input_box(decoding, level, row);
  const Point first = to_frame(decoding.placement, {input.x1, input.y1});
  const Point last = to_frame(decoding.placement, {input.x2, input.y2});
  box = {first.x, first.y, last.x, last.y};
  if (!is_valid(box, 0)) return true;  // Clipping would hide it from the count of invalid boxes.
  const Box& clip = decoding.placement.clip;
  if (box.x2 <= clip.x1 || box.y2 <= clip.y1 || box.x1 >= clip.x2 || box.y1 >= clip.y2) {
    return false;
  }
  box = {scalar::greater(box.x1, clip.x1), scalar::greater(box.y1, clip.y1),
         scalar::lesser(box.x2, clip.x2), scalar::lesser(box.y2, clip.y2)};
  return true;
}

/// Writes Plan::landmark_values floats, in frame pixels. They are not clipped.
NMS_HOST_DEVICE inline void write_landmarks(const Plan& plan, const Level& level, std::uint32_t row,
                                            float* values) {
  for (std::uint32_t i = 0; i < plan.landmark_values; i += 2) {
    const Point point = to_frame(
        plan.decoding.placement,
        from_cell(level, row, at(level.landmarks, row, i), at(level.landmarks, row, i + 1)));
    values[i] = point.x;
    values[i + 1] = point.y;
  }
}

/// NaN passes, so that NMS counts it as invalid and a broken model does not go unseen.
NMS_HOST_DEVICE inline bool passes(float score, float threshold) { return !(score <= threshold); }

/// The lowest class of those with the highest probability, or one that is NaN.
NMS_HOST_DEVICE inline std::uint32_t best_class(const Plan& plan, const Level& level,
                                                std::uint32_t row) {
  std::uint32_t best = 0;
  float highest = at(level.classes, row, 0);
  for (std::uint32_t id = 1; id < plan.class_count && is_finite(highest); ++id) {
    const float probability = at(level.classes, row, id);
    if (passes(probability, highest)) {
      highest = probability;
      best = id;
    }
  }
  return best;
}

/// Calls emit(box, score, class) for each candidate in a row of a level, in order of class.
template <typename Emit>
NMS_HOST_DEVICE inline void decode_row(const Plan& plan, const Level& level, std::uint32_t row,
                                       Emit&& emit) {
  const Decoding& decoding = plan.decoding;
  const bool rooted = decoding.family == Family::yunet;
  const float objectness = level.objectness.data != nullptr ? at(level.objectness, row, 0) : 1;
  // A probability cannot raise the score, so most rows end here with their classes unread.
  if (!rooted && !passes(objectness, decoding.score_threshold)) return;

  const std::uint32_t first = decoding.multi_label ? 0 : best_class(plan, level, row);
  const std::uint32_t end = decoding.multi_label ? plan.class_count : first + 1;
  Box box{};
  bool have_box = false;
  for (std::uint32_t id = first; id < end; ++id) {
    const float product = objectness * at(level.classes, row, id);
    const float score = rooted ? sqrtf(product < 0 ? 0 : product) : product;
    if (!passes(score, decoding.score_threshold)) continue;
    if (!have_box && !frame_box(decoding, level, row, box)) return;
    have_box = true;
    emit(box, score, static_cast<std::int32_t>(id));
  }
}

}  // namespace nms::detectors
