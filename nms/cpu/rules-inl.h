// suppresses() of nms/rules.h, for one box against a leaf.

#if defined(NMS_CPU_RULES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_RULES_INL_H_
#undef NMS_CPU_RULES_INL_H_
#else
#define NMS_CPU_RULES_INL_H_
#endif

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/simd-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

// A rule has two steps. close() gives the lanes where the better of probe and box may suppress the
// other, for a whole leaf at once. confirm() keeps those where it does, one at a time.

/// Greedy's usual rule, with nothing left to decide at run time.
template <bool kClasses>
class PlainRule {
 public:
  PlainRule(const Frame& frame, const Leaves& leaves)
      : leaves_(leaves), threshold_(frame.options.iou_threshold) {}

  [[nodiscard]] HWY_INLINE LaneSet close(const Probe& probe, std::size_t leaf) const {
    return lanes_where([&](std::size_t lane) HWY_ATTR {
      const Real iou = intersection_over_union(probe.box, probe.area, load(leaves_[leaf], lane));
      const Mask over = hn::Gt(iou, splat(threshold_));
      return kClasses ? hn::And(over, leaves_.same_class(leaf, lane, probe)) : over;
    });
  }

  static LaneSet confirm(std::uint32_t /*index*/, std::size_t /*leaf*/, LaneSet lanes) {
    return lanes;
  }

 private:
  Leaves leaves_;
  float threshold_;
};

/// Any method, overlap and threshold.
class GeneralRule {
 public:
  GeneralRule(Frame& frame, const Leaves& leaves)
      : frame_(frame),
        leaves_(leaves),
        method_(frame.options.method),
        overlap_(frame.options.overlap) {
    // Under decay, only the probe is ever the better of a pair.
    if (decays_scores(method_)) return;
    if (method_ != Method::adaptive && frame.options.class_rule_count == 0) return;
    float* thresholds = frame.scratch.reals[1].data();
    for (std::size_t slot = 0; slot < leaves.count() * kFanOut; ++slot) {
      thresholds[slot] = threshold_of(frame.candidates, frame.options, leaves.indices(0)[slot]);
    }
    thresholds_ = thresholds;
  }

  [[nodiscard]] HWY_INLINE LaneSet close(const Probe& probe, std::size_t leaf) const {
    return lanes_where([&](std::size_t lane) HWY_ATTR {
      const Mask better = leaves_.is_better(leaf, lane, probe);
      const Real threshold =
          thresholds_ == nullptr
              ? probe.threshold
              : hn::IfThenElse(better, load(thresholds_ + leaf * kFanOut + lane), probe.threshold);
      if (method_ != Method::paper) {
        return hn::Gt(leaves_.overlaps(overlap_, leaf, lane, probe), threshold);
      }
      const Corners box = load(leaves_[leaf], lane);
      const Real share =
          paper_overlap(either(better, box, probe.box), either(better, probe.box, box));
      const Mask over =
          hn::And(hn::Ge(share, threshold), hn::And(has_area(box), has_area(probe.box)));
      return leaves_.has_classes() ? hn::And(over, leaves_.same_class(leaf, lane, probe)) : over;
    });
  }

  [[nodiscard]] HWY_INLINE LaneSet confirm(std::uint32_t index, std::size_t leaf,
                                           LaneSet lanes) const {
    if (method_ != Method::feature) return lanes;
    const Candidates& candidates = frame_.candidates;
    const Options& options = frame_.options;
    frame_.charge(hwy::PopCount(lanes) * (candidates.embedding_size / kFanOut + 1));
    for (LaneSet left = lanes; left != 0; left &= left - 1) {
      const std::uint32_t other = leaves_.indices(leaf)[first_lane(left)];
      if (!look_alike(candidates, options, index, other) &&
          !(overlap_of(candidates, options, index, other) > options.feature_high)) {
        lanes ^= LaneSet{1} << first_lane(left);
      }
    }
    return lanes;
  }

 private:
  static HWY_INLINE Corners either(Mask first, const Corners& a, const Corners& b) {
    return {hn::IfThenElse(first, a.x1, b.x1), hn::IfThenElse(first, a.y1, b.y1),
            hn::IfThenElse(first, a.x2, b.x2), hn::IfThenElse(first, a.y2, b.y2)};
  }

  static HWY_INLINE Mask has_area(const Corners& box) {
    return hn::And(hn::Gt(box.x2, box.x1), hn::Gt(box.y2, box.y1));
  }

  Frame& frame_;
  Leaves leaves_;
  Method method_;
  Overlap overlap_;
  const float* thresholds_ = nullptr;  // For each slot, where they differ.
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
