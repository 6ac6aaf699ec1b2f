// Decodes one row of a model's output. The host and the kernels both run this, and round alike.
#pragma once

#include <cstdint>

#include "detectors/plan.h"
#include "detectors/values.h"

namespace nms::detectors {

NMS_HOST_DEVICE inline Point to_frame(const Placement& placement, Point input) {
  if (placement.swaps_axes != 0) input = {input.y, input.x};
  return {(input.x - placement.pad_x) * placement.scale_x + placement.origin_x,
          (input.y - placement.pad_y) * placement.scale_y + placement.origin_y};
}

NMS_HOST_DEVICE inline Box to_frame(const Placement& placement, const Box& input) {
  const Point first = to_frame(placement, Point{input.x1, input.y1});
  const Point last = to_frame(placement, Point{input.x2, input.y2});
  const bool mirrors_x = placement.scale_x < 0;
  const bool mirrors_y = placement.scale_y < 0;
  return {mirrors_x ? last.x : first.x, mirrors_y ? last.y : first.y, mirrors_x ? first.x : last.x,
          mirrors_y ? first.y : last.y};
}

/// The input pixel that lies `x`, `y` cells from the top left corner of a row's cell.
NMS_HOST_DEVICE inline Point from_cell(const Level& level, std::uint32_t row, float x, float y) {
  const std::uint32_t cell = row / level.anchors;
  const std::uint32_t line = cell / level.grid_width;
  return {(static_cast<float>(cell % level.grid_width) + x) * level.stride,
          (static_cast<float>(line) + y) * level.stride};
}

NMS_HOST_DEVICE inline Point limited(const Plan& plan, Point point) {
  return {scalar::lesser(point.x, static_cast<float>(plan.prior_limit.width)),
          scalar::lesser(point.y, static_cast<float>(plan.prior_limit.height))};
}

NMS_HOST_DEVICE inline Point prior_size(const Plan& plan, const Level& level, std::uint32_t row) {
  const float side = level.anchor_sizes[row % level.anchors];
  return limited(plan, {side, side});
}

/// A centre, corner or landmark as the model codes it, in the pixels of its input.
NMS_HOST_DEVICE inline Point input_point(const Plan& plan, const Level& level, std::uint32_t row,
                                         float x, float y) {
  if (plan.box_coding == BoxCoding::cell || plan.box_coding == BoxCoding::distances) {
    return from_cell(level, row, x, y);
  }
  if (plan.box_coding == BoxCoding::prior) {
    const Point centre = limited(plan, from_cell(level, row, 0.5F, 0.5F));
    const Point size = prior_size(plan, level, row);
    return {centre.x + x * 0.1F * size.x, centre.y + y * 0.1F * size.y};
  }
  if (!plan.decoding.normalized) return {x, y};
  return {x * static_cast<float>(plan.decoding.input.width),
          y * static_cast<float>(plan.decoding.input.height)};
}

/// A row's box in the pixels of the model's input, with no regard to its angle.
NMS_HOST_DEVICE inline Box input_box(const Plan& plan, const Level& level, std::uint32_t row) {
  const BoxCoding coding = plan.box_coding;
  const float b[4] = {at(level.boxes, row, 0), at(level.boxes, row, 1), at(level.boxes, row, 2),
                      at(level.boxes, row, 3)};
  const float sign = coding == BoxCoding::distances ? -1 : 1;
  const Point first = input_point(plan, level, row, sign * b[0], sign * b[1]);
  Point second{};
  if (coding == BoxCoding::cell) {
    second = {exponential(b[2]) * level.stride, exponential(b[3]) * level.stride};
  } else if (coding == BoxCoding::prior) {
    const Point prior = prior_size(plan, level, row);
    second = {exponential(b[2] * 0.2F) * prior.x, exponential(b[3] * 0.2F) * prior.y};
  } else {
    second = input_point(plan, level, row, b[2], b[3]);
  }
  if (coding == BoxCoding::corners || coding == BoxCoding::distances) {
    return {first.x, first.y, second.x, second.y};
  }
  return {first.x - second.x / 2, first.y - second.y / 2, first.x + second.x / 2,
          first.y + second.y / 2};
}

/// For a level with angles. In frame pixels, and not clipped.
NMS_HOST_DEVICE inline RotatedBox rotated_box(const Plan& plan, const Level& level,
                                              std::uint32_t row) {
  const Placement& placement = plan.decoding.placement;
  const Point centre =
      input_point(plan, level, row, at(level.boxes, row, 0), at(level.boxes, row, 1));
  const Point size =
      input_point(plan, level, row, at(level.boxes, row, 2), at(level.boxes, row, 3));
  RotatedBox box{0, 0, size.x, size.y, at(level.angles, row, 0)};
  box = scaled(placement.swaps_axes != 0 ? transposed(box) : box, placement.scale_x,
               placement.scale_y);
  const Point place = to_frame(placement, centre);
  return {place.x, place.y, box.width, box.height, box.angle};
}

/// Along one axis of a tile: its border cuts the box, and the next tile sees that box whole. A
/// sliver of a face overlaps the whole face too little for NMS to remove it.
NMS_HOST_DEVICE inline bool is_sliver(float low, float high, float start, float end,
                                      float earlier_end, float later_start) {
  // Distances to a border, as shares of the box's size. The gap between them keeps two tiles, whose
  // boxes differ a little, from each leaving a face to the other.
  const float cut = 0.125F * (high - low);
  const float whole = 0.25F * (high - low);
  return (end - high < cut && low - later_start > whole) ||
         (low - start < cut && earlier_end - high > whole);
}

/// Finds a row's box in frame pixels, clipped. False where it is not this pass's to report.
NMS_HOST_DEVICE inline bool frame_box(const Plan& plan, const Level& level, std::uint32_t row,
                                      Box& box) {
  const Placement& placement = plan.decoding.placement;
  box = level.angles.count != 0 ? upright(rotated_box(plan, level, row))
                                : to_frame(placement, input_box(plan, level, row));
  if (!is_valid(box, 0)) return true;  // Clipping would hide it from the count of invalid boxes.
  const Box& clip = placement.clip;
  if (box.x2 <= clip.x1 || box.y2 <= clip.y1 || box.x1 >= clip.x2 || box.y1 >= clip.y2 ||
      (placement.least_side > 0 &&
       scalar::greater(box.x2 - box.x1, box.y2 - box.y1) < placement.least_side)) {
    return false;
  }
  box = {scalar::greater(box.x1, clip.x1), scalar::greater(box.y1, clip.y1),
         scalar::lesser(box.x2, clip.x2), scalar::lesser(box.y2, clip.y2)};
  const Box& seams = placement.seams;
  return !is_sliver(box.x1, box.x2, clip.x1, clip.x2, seams.x1, seams.x2) &&
         !is_sliver(box.y1, box.y2, clip.y1, clip.y2, seams.y1, seams.y2);
}

/// The candidates of a frame's first pass, where that one looked for large faces.
struct Wholes {
  const Box* boxes = nullptr;
  const float* scores = nullptr;
  std::uint32_t count = 0;
};

/// A network takes parts of a face that is too large for it for faces, with low scores. A true face
/// in front of a large one scores about as well as that, and stays.
NMS_HOST_DEVICE inline bool is_part(const Box& box, float score, const Wholes& wholes) {
  for (std::uint32_t i = 0; i < wholes.count; ++i) {
    const Box& whole = wholes.boxes[i];
    const float width = scalar::lesser(box.x2, whole.x2) - scalar::greater(box.x1, whole.x1);
    const float height = scalar::lesser(box.y2, whole.y2) - scalar::greater(box.y1, whole.y1);
    if (score + 0.1F < wholes.scores[i] && width > 0 &&
        3 * width * height > 2 * (box.x2 - box.x1) * (box.y2 - box.y1)) {
      return true;
    }
  }
  return false;
}

/// Writes x, y pairs in frame pixels, not clipped, and their confidences if the model has them.
NMS_HOST_DEVICE inline void write_landmarks(const Plan& plan, const Level& level, std::uint32_t row,
                                            float* pairs, float* scores) {
  for (std::uint32_t i = 0; i < plan.landmark_count; ++i) {
    const std::uint32_t column = i * plan.landmark_step;
    const Point point = to_frame(plan.decoding.placement,
                                 input_point(plan, level, row, at(level.landmarks, row, column),
                                             at(level.landmarks, row, column + 1)));
    pairs[2 * i] = point.x;
    pairs[2 * i + 1] = point.y;
    if (plan.landmark_step == 3) scores[i] = at(level.landmarks, row, column + 2);
  }
}

/// NaN passes, so that NMS counts it as invalid and a broken model does not go unseen.
NMS_HOST_DEVICE inline bool passes(float score, float threshold) { return !(score <= threshold); }

// These read the values of `AtOnce` classes before they look at any. The result is the same.

/// The lowest class of those with the highest value, or one that is NaN.
template <std::uint32_t AtOnce = 1>
NMS_HOST_DEVICE inline std::uint32_t best_class(const Level& level, std::uint32_t row) {
  std::uint32_t best = 0;
  float highest = at(level.classes, row, 0);
  for (std::uint32_t first = 1; first < level.classes.count && highest <= kFar; first += AtOnce) {
    float values[AtOnce];
    read_columns(level.classes, row, first, values);
    for (std::uint32_t i = 0; i < AtOnce; ++i) {
      // The outer loop has tested the first. Testing it again costs the host a fifth more time.
      if ((i == 0 || highest <= kFar) && passes(values[i], highest)) {
        highest = values[i];
        best = first + i;
      }
    }
  }
  return best;
}

NMS_HOST_DEVICE inline float score_of(const Plan& plan, float objectness, float value) {
  if (plan.score_coding == ScoreCoding::logit) return sigmoid(value);
  const float product = objectness * value;
  return plan.score_coding == ScoreCoding::root ? sqrtf(product < 0 ? 0 : product) : product;
}

/// Bit i is set if class `first + i` is one of the level's, and its score passes.
template <std::uint32_t AtOnce>
NMS_HOST_DEVICE inline std::uint32_t passing_classes(const Plan& plan, const Level& level,
                                                     std::uint32_t row, float objectness,
                                                     std::uint32_t first) {
  float values[AtOnce];
  read_columns(level.classes, row, first, values);
  std::uint32_t bits = 0;
  for (std::uint32_t i = 0; i < AtOnce; ++i) {
    const float score = score_of(plan, objectness, values[i]);
    if (first + i < level.classes.count && passes(score, plan.decoding.score_threshold)) {
      bits |= 1U << i;
    }
  }
  return bits;
}

/// -1 where the row's value is no class.
NMS_HOST_DEVICE inline std::int32_t class_id_of(const Level& level, std::uint32_t row) {
  const float value = at(level.class_ids, row, 0);
  return value > -0.5F && value < 0x1p22F ? static_cast<std::int32_t>(nearest_whole(value)) : -1;
}

/// Calls emit(box, score, class) for each candidate in a row of a level, in order of class.
template <std::uint32_t AtOnce = 1, typename Emit>
NMS_HOST_DEVICE inline void decode_row(const Plan& plan, const Level& level, std::uint32_t row,
                                       const Wholes& wholes, Emit&& emit) {
  const Decoding& decoding = plan.decoding;
  const float objectness = level.objectness.count != 0 ? at(level.objectness, row, 0) : 1;
  // A probability cannot raise the score, so most rows end here with their classes unread.
  if (plan.score_coding == ScoreCoding::product && !passes(objectness, decoding.score_threshold)) {
    return;
  }

  const std::uint32_t first = decoding.multi_label ? 0 : best_class<AtOnce>(level, row);
  const std::uint32_t end = decoding.multi_label ? level.classes.count : first + 1;
  Box box{};
  bool have_box = false;
  for (std::uint32_t start = first; start < end; start += AtOnce) {
    std::uint32_t wanted = AtOnce > 1 && decoding.multi_label
                               ? passing_classes<AtOnce>(plan, level, row, objectness, start)
                               : 1;
    for (std::uint32_t id = start; wanted != 0; ++id, wanted >>= 1U) {
      if ((wanted & 1U) == 0) continue;
      const float score = score_of(plan, objectness, at(level.classes, row, id));
      if (!passes(score, decoding.score_threshold)) continue;
      if (!have_box && !frame_box(plan, level, row, box)) return;
      have_box = true;
      if (is_part(box, score, wholes)) continue;
      emit(box, score,
           level.class_ids.count != 0 ? class_id_of(level, row) : static_cast<std::int32_t>(id));
    }
  }
}

}  // namespace nms::detectors
