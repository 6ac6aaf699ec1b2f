// Finds the candidates that take part.

#if defined(NMS_CPU_SELECT_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SELECT_INL_H_
#undef NMS_CPU_SELECT_INL_H_
#else
#define NMS_CPU_SELECT_INL_H_
#endif

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "nms/check.h"
#include "nms/cpu/simd-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

struct Selection {
  std::size_t count = 0;
  std::size_t invalid = 0;
};

inline bool only_scores_select(const Options& options) {
  return options.class_rule_count == 0 && options.min_width == 0 && options.min_height == 0 &&
         options.max_width == 0 && options.max_height == 0;
}

/// A sum is finite only if all its terms are. One that overflows merely takes the slow way.
HWY_INLINE bool all_finite(Real sum) {
  return hn::AllTrue(RealTag(), hn::Le(hn::Abs(sum), splat(FLT_MAX)));
}

/// Whether every box takes part, provided that it is valid. Needs at least kLanes boxes.
inline bool all_valid_boxes_take_part(const Candidates& candidates, const Options& options) {
  if (!only_scores_select(options)) return false;
  const Real floor =
      splat(refuses_negative_scores(options.method) ? std::max(options.score_threshold, 0.0F)
                                                    : options.score_threshold);
  if (hn::GetLane(floor) == -HUGE_VALF) return true;
  for (std::size_t first = 0; first < candidates.count; first += kLanes) {
    const Real scores = load(candidates.scores + std::min(first, candidates.count - kLanes));
    if (!hn::AllTrue(RealTag(), hn::Gt(scores, floor))) return false;
  }
  return true;
}

/// Lists the boxes that take part.
inline Selection select(const Candidates& candidates, const Options& options,
                        std::uint32_t* indices) {
  Selection selection;
  const auto consider = [&](std::uint32_t index) {
    const Box& box = candidates.boxes[index];
    const float score = candidates.scores[index];
    if (!is_valid(box, score)) {
      ++selection.invalid;
    } else if (takes_part(limits_for(options, class_of(candidates, index)), box, score)) {
      indices[selection.count++] = index;
    }
  };

  const std::size_t whole = only_scores_select(options) ? candidates.count / kLanes * kLanes : 0;
  const Real floor = splat(options.score_threshold);
  std::uint32_t first = 0;
  for (; first < whole; first += kLanes) {
    const float* coordinates = &candidates.boxes[first].x1;
    const Real scores = load(candidates.scores + first);
    const Real sum = (load(coordinates) + load(coordinates + kLanes)) +
                     (load(coordinates + 2 * kLanes) + load(coordinates + 3 * kLanes));
    if (HWY_LIKELY(all_finite(sum + scores))) {
      selection.count += append_lanes(first, hn::Gt(scores, floor), indices + selection.count);
    } else {
      for (std::uint32_t lane = 0; lane < kLanes; ++lane) consider(first + lane);
    }
  }
  for (; first < candidates.count; ++first) consider(first);

  const auto is_negative = [&](std::uint32_t index) { return candidates.scores[index] < 0; };
  if (refuses_negative_scores(options.method) &&
      std::any_of(indices, indices + selection.count, is_negative)) {
    refuse_negative_score(options.method);
  }
  return selection;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
