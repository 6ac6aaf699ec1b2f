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
#include "nms/cpu/frame.h"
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

/// The coordinates and scores of kLanes boxes, added up in no particular lanes.
HWY_INLINE Real sum_from(const Candidates& candidates, std::size_t first) {
  const float* coordinates = &candidates.boxes[first].x1;
  return (load(coordinates) + load(coordinates + kLanes)) +
         (load(coordinates + 2 * kLanes) + load(coordinates + 3 * kLanes)) +
         load(candidates.scores + first);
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

/// Lists the boxes that take part in Scratch::ranks, in the order of their indices.
HWY_NOINLINE inline Selection select(const Frame& frame) {
  const Candidates candidates = frame.candidates;
  const Options& options = frame.options;
  Rank* HWY_RESTRICT ranks = frame.scratch.ranks.data();
  std::size_t count = 0;
  std::size_t invalid = 0;
  const auto add = [&](std::uint32_t index) {
    ranks[count++] = rank_of(key_of(candidates.scores[index]), index);
  };

  const bool is_simple = only_scores_select(options);
  const Real floor = splat(options.score_threshold);
  for (std::uint32_t first = 0; first < candidates.count; first += kLanes) {
    const std::size_t end = std::min(first + kLanes, candidates.count);
    if (HWY_LIKELY(is_simple && end == first + kLanes && all_finite(sum_from(candidates, first)))) {
      const Real scores = load(candidates.scores + first);
      const Mask above = hn::Gt(scores, floor);
      if (hn::AllTrue(RealTag(), above)) {
        store_ranks(keys_of(scores), numbers_from(first), ranks + count);
        count += kLanes;
      } else {
        for (LaneSet lanes = lanes_of(above); lanes != 0; lanes &= lanes - 1)
          add(first + first_lane(lanes));
      }
      continue;
    }
    for (std::uint32_t index = first; index < end; ++index) {
      const Box& box = candidates.boxes[index];
      const float score = candidates.scores[index];
      const float sum = (box.x1 + box.y1) + (box.x2 + box.y2) + score;  // As in all_finite().
      if (!std::isfinite(sum) && !is_valid(box, score)) {
        ++invalid;
      } else if (is_simple ? score > options.score_threshold
                           : takes_part(limits_for(options, class_of(candidates, index)),
                                        sides_of(candidates, index), score)) {
        add(index);
      }
    }
  }

  const auto is_negative = [](Rank rank) { return key_in(rank) > key_of(0); };
  if (refuses_negative_scores(options.method) && std::any_of(ranks, ranks + count, is_negative)) {
    refuse_negative_score(options.method);
  }
  return {count, invalid};
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
