#include "nms/cpu/frame.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <limits>
#include <string>

#include "nms/rules.h"

namespace nms::cpu {
namespace {

float lowest_threshold(const Options& options) {
  if (options.method == Method::feature) return options.feature_low;
  float lowest = options.iou_threshold;
  for (std::size_t i = 0; i < options.class_rule_count; ++i) {
    // A NaN, which inherits, loses the comparison.
    lowest = scalar::lesser(options.class_rules[i].iou_threshold, lowest);
  }
  return lowest;
}

bool have_several_classes(const Candidates& candidates) {
  const std::int32_t* classes = candidates.classes;
  return classes != nullptr && candidates.count > 1 &&
         !std::equal(classes + 1, classes + candidates.count, classes);
}

}  // namespace

Frame::Frame(const Candidates& frame_candidates, const Options& frame_options, Scratch& memory)
    : candidates(frame_candidates),
      options(frame_options),
      scratch(memory),
      classes(options.class_agnostic || !have_several_classes(candidates) ? nullptr
                                                                          : candidates.classes),
      is_plain(options.overlap == Overlap::iou && options.class_rule_count == 0 &&
               options.method != Method::paper && options.method != Method::adaptive &&
               candidates.rotated == nullptr),
      threshold(lowest_threshold(options)),
      tests_left(options.work_limit == 0
                     ? std::numeric_limits<std::int64_t>::max()
                     : options.work_limit * static_cast<std::int64_t>(1000000 / kFanOut)) {
  if (options.method == Method::paper) {
    // Its sides count one pixel more, and even boxes far apart cover a share of "at least 0".
    reach = threshold > 0 ? 1 : std::numeric_limits<float>::infinity();
  } else if (options.overlap != Overlap::ios && options.method != Method::soft_gaussian &&
             options.method != Method::matrix && candidates.rotated == nullptr) {
    // IoU > t needs as much along each axis: shared / (a + b - shared) > t, which is
    // shared > (a + b) t / (1 + t). DIoU is never above IoU. The slack covers all rounding.
    constexpr float kSlack = 1e-3F;
    core_margin = std::max(threshold / (1 + threshold) - kSlack, 0.0F);
  }
}

Box Frame::window_of(const Box& box) const {
  constexpr Box kNowhere{FLT_MAX, FLT_MAX, -FLT_MAX, -FLT_MAX};
  constexpr Box kEverywhere{-FLT_MAX, -FLT_MAX, FLT_MAX, FLT_MAX};
  if (is_empty(box)) return kNowhere;
  if (core_margin == 0) {
    if (std::isinf(reach)) return kEverywhere;
    return {box.x1 - reach, box.y1 - reach, box.x2 + reach, box.y2 + reach};
  }
  // An area that rounds to 0 shares nothing, and an infinite one has an infinite union.
  const float area = scalar::area(scalar::corners(box));
  if (area == 0 || std::isinf(area)) return kNowhere;
  if (area < kLeastSafeArea) return kEverywhere;
  const float x = (box.x2 - box.x1) * core_margin;
  const float y = (box.y2 - box.y1) * core_margin;
  return {box.x1 + x, box.y1 + y, box.x2 - x, box.y2 - y};
}

void Frame::refuse_work() const {
  throw Error("these " + std::to_string(candidates.count) +
              " candidates overlap so much that they need more than the work-limit of " +
              std::to_string(options.work_limit) +
              " million pair tests; raise score-threshold or work-limit");
}

}  // namespace nms::cpu
