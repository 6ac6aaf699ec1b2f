// Counts what tells whether a tensor's values can be what its plan says. The host and a kernel both
// run this, so that a tensor on a device need not leave it.
#pragma once

#include <cstdint>

#include "detectors/rows.h"

namespace nms::detectors {

/// A row with a score over this holds an object, whatever the user's threshold.
inline constexpr float kConfident = 0.2F;

/// What can be said of a row.
enum Sign : std::uint32_t {
  kAnyRow,
  kImprobable,          ///< A score lies outside 0 to 1.
  kFirstClassHigh,      ///< Over kConfident.
  kLastClassHigh,       ///< Likewise.
  kBothHigh,            ///< The objectness and the best class are.
  kExtraIsNoScore,      ///< The first landmark, the angle or a mask's weight lies outside 0 to 1.
  kLastPointIsNoScore,  ///< The last landmark does.
  kHasBox,              ///< Its four values are not all 0. The signs below are counted only then.
  kInPixels,            ///< One of them is too large to be an offset in cells.
  kInShares,            ///< All of them lie near 0 to 1.
  kFarFromCell,         ///< As an offset and a log size, they would be absurd.
  kReversed,            ///< As corners, they would end before they start.
  kNegativeSize,        ///< As a centre and a size, likewise.
  kLastIsFractional,    ///< The class id, or else the angle or the last class, is no whole number.
  kFaintAngle,          ///< Just above 0, as the score of an absent class is.
  kSignCount,
};

/// How many rows show each sign.
struct Survey {
  std::uint32_t all[kSignCount];
  std::uint32_t confident[kSignCount];  ///< Of those whose objectness or best class is high.
};

/// Bit i is Sign i, and this one is set for a confident row.
inline constexpr std::uint32_t kConfidentBit = 1U << kSignCount;

NMS_HOST_DEVICE inline std::uint32_t bit(Sign sign, bool holds) { return holds ? 1U << sign : 0; }

/// NaN is not: NMS counts it as invalid.
NMS_HOST_DEVICE inline bool is_improbable(const Columns& columns, std::uint32_t row,
                                          std::uint32_t column) {
  const float slack = 0.01F + scalar::lesser(columns.quantization.scale, 0.1F);
  const float value = at(columns, row, column);
  return value < -slack || value > 1 + slack;
}

NMS_HOST_DEVICE inline bool has_improbable(const Columns& columns, std::uint32_t row,
                                           std::uint32_t first, std::uint32_t end,
                                           std::uint32_t step = 1) {
  for (std::uint32_t column = first; column < end; column += step) {
    if (is_improbable(columns, row, column)) return true;
  }
  return false;
}

NMS_HOST_DEVICE inline std::uint32_t score_signs(const Plan& plan, const Level& level,
                                                 std::uint32_t row) {
  const auto is_high = [&](std::uint32_t id) {
    const float value = at(level.classes, row, id);
    return (plan.score_coding == ScoreCoding::logit ? sigmoid(value) : value) > kConfident;
  };
  const bool has_objectness = level.objectness.count != 0;
  const bool objectness_is_high = has_objectness && at(level.objectness, row, 0) > kConfident;
  const bool class_is_high = is_high(best_class(level, row));
  const bool is_improbable = (plan.score_coding != ScoreCoding::logit &&
                              has_improbable(level.classes, row, 0, level.classes.count)) ||
                             has_improbable(level.objectness, row, 0, level.objectness.count) ||
                             (plan.landmark_step == 3 &&
                              has_improbable(level.landmarks, row, 2, level.landmarks.count, 3));
  const bool extra_is_no_score =
      has_improbable(level.landmarks, row, 0, plan.landmark_count != 0 ? 2 : 0) ||
      has_improbable(level.angles, row, 0, level.angles.count) ||
      has_improbable(level.masks, row, 0, level.masks.count);
  const std::uint32_t last_point = level.landmarks.count - plan.landmark_step;
  const bool last_point_is_no_score =
      plan.landmark_count != 0 && has_improbable(level.landmarks, row, last_point, last_point + 2);
  return bit(kAnyRow, true) | bit(kLastPointIsNoScore, last_point_is_no_score) |
         bit(kImprobable, is_improbable) | bit(kFirstClassHigh, is_high(0)) |
         bit(kLastClassHigh, is_high(level.classes.count - 1)) |
         bit(kBothHigh, objectness_is_high && class_is_high) |
         bit(kExtraIsNoScore, extra_is_no_score) |
         (objectness_is_high || class_is_high ? kConfidentBit : 0);
}

NMS_HOST_DEVICE inline std::uint32_t box_signs(const Level& level, std::uint32_t row) {
  const float b[4] = {at(level.boxes, row, 0), at(level.boxes, row, 1), at(level.boxes, row, 2),
                      at(level.boxes, row, 3)};
  const float least = scalar::lesser(scalar::lesser(b[0], b[1]), scalar::lesser(b[2], b[3]));
  const float most = scalar::greater(scalar::greater(b[0], b[1]), scalar::greater(b[2], b[3]));
  if ((least == 0 && most == 0) || !is_finite(b[0] + b[1] + b[2] + b[3])) return 0;

  const bool has_ids = level.class_ids.count != 0;
  const Columns& ending = has_ids                   ? level.class_ids
                          : level.angles.count != 0 ? level.angles
                                                    : level.classes;
  const float last = at(ending, row, ending.count - 1);
  const float slack = has_ids ? ending.quantization.scale / 2 : 0;
  const float angle = level.angles.count != 0 ? at(level.angles, row, 0) : 0;
  return bit(kHasBox, true) | bit(kInPixels, most > 6) |
         bit(kInShares, least > -0.5F && most < 1.5F) | bit(kFarFromCell, most > 24) |
         bit(kReversed, b[2] < b[0] || b[3] < b[1]) | bit(kNegativeSize, b[2] < 0 || b[3] < 0) |
         bit(kLastIsFractional, last < -slack || fabsf(last - nearest_whole(last)) > slack) |
         bit(kFaintAngle, angle > 0 && angle < 0.005F);
}

/// Calls add(counter) for each counter of `survey` that this row adds 1 to.
template <typename Add>
NMS_HOST_DEVICE inline void survey_row(const Plan& plan, const Level& level, std::uint32_t row,
                                       Survey& survey, const Add& add) {
  const std::uint32_t signs = score_signs(plan, level, row) | box_signs(level, row);
  for (std::uint32_t sign = 0; sign < kSignCount; ++sign) {
    if ((signs >> sign & 1U) == 0) continue;
    add(survey.all[sign]);
    if ((signs & kConfidentBit) != 0) add(survey.confident[sign]);
  }
}

}  // namespace nms::detectors
