// suppresses() of nms/rules.h, for one box against a whole leaf.

#if defined(NMS_CPU_JUDGE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_JUDGE_INL_H_
#undef NMS_CPU_JUDGE_INL_H_
#else
#define NMS_CPU_JUDGE_INL_H_
#endif

#include <hwy/cache_control.h>

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/simd-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

// A lower index wins a tie, so it counts as a key that is less by one half.

HWY_INLINE Mask is_better(const Leaf& leaf, std::size_t lane, const Probe& than) {
  const Int earlier = hn::BroadcastSignBit(load(leaf.index + lane) - than.index);
  return as_mask(hn::Lt(load(leaf.key + lane), than.key - earlier));
}

HWY_INLINE Mask is_worse(const Leaf& leaf, std::size_t lane, const Probe& than) {
  const Int later = hn::BroadcastSignBit(than.index - load(leaf.index + lane));
  return as_mask(hn::Gt(load(leaf.key + lane), than.key + later));
}

HWY_INLINE Mask has_class(const LeafClasses& classes, std::size_t lane, Int class_id) {
  return as_mask(hn::Eq(load(classes.of + lane), class_id));
}

/// overlap_of() in every lane.
HWY_INLINE Real overlaps(const Frame& frame, std::size_t leaf, std::size_t lane,
                         const Probe& probe) {
  const Real shares =
      overlap(frame.options.overlap, probe.box, load(frame.scratch.leaves[leaf], lane));
  Mask counts = hn::Gt(shares, splat(0));
  if (frame.classes != nullptr) {
    counts = hn::And(counts, has_class(frame.scratch.leaf_classes[leaf], lane, probe.class_id));
  }
  return hn::IfThenElseZero(counts, shares);
}

/// Applies a method's rule to the pairs of a search. Adding a method is adding its rule here.
class Judge {
 public:
  Judge(Frame& frame, std::size_t leaf_count) : frame_(frame), scratch_(frame.scratch) {
    const Options& options = frame.options;
    // Under decay, only the probe is ever the better of a pair.
    if (decays_scores(options.method)) return;
    if (options.method != Method::adaptive && options.class_rule_count == 0) return;
    float* thresholds = scratch_.reals[1].data();
    for (std::size_t slot = 0; slot < leaf_count * kFanOut; ++slot) {
      thresholds[slot] = threshold_of(frame.candidates, options, index_at_slot(scratch_, slot));
    }
    thresholds_ = thresholds;
  }

  /// Fills Scratch::contacts, in which only `wanted` lanes can be close.
  void compare(const Probes& probes, const Found& found, const LaneSet* wanted) const {
    if (!frame_.is_plain) {
      compare_generally(probes, found.pairs, wanted);
    } else if (frame_.classes != nullptr) {
      compare_by_iou<true>(probes, found.pairs, wanted);
    } else {
      compare_by_iou<false>(probes, found.pairs, wanted);
    }
  }

  /// Whether close lanes are not yet sure, and those that matter must go through confirm().
  [[nodiscard]] bool has_doubts() const { return frame_.options.method == Method::feature; }

  /// Of the close lanes among matter(pair, contact), keeps close those that the embeddings confirm.
  template <class Matter>
  HWY_NOINLINE void confirm(const Probes& probes, const Found& found, Matter matter) const {
    // Listing the lanes first lets their embeddings be fetched ahead.
    std::uint32_t listed[kListed + kFanOut];
    for (std::size_t pair = 0; pair < found.pairs;) {
      std::size_t count = 0;
      for (; pair < found.pairs && count < kListed; ++pair) {
        const Contact contact = scratch_.contacts[pair];
        const LaneSet lanes = contact.close & matter(scratch_.pairs[pair], contact);
        NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
          count += append_lanes(pair * kFanOut + lane, mask_of(lanes >> lane), listed + count);
        }
      }
      confirm_listed(probes, listed, count);
    }
  }

 private:
  static constexpr std::size_t kListed = 512;
  static constexpr std::size_t kAhead = 12;

  static HWY_INLINE std::uint16_t better_lanes(const Leaf& leaf, const Probe& probe) {
    return static_cast<std::uint16_t>(lanes_where(
        [&](std::size_t lane) NMS_INLINE_LAMBDA { return is_better(leaf, lane, probe); }));
  }

  template <bool kClasses>
  HWY_NOINLINE void compare_by_iou(const Probes& probes, std::size_t count,
                                   const LaneSet* wanted) const {
    const std::uint32_t* HWY_RESTRICT pairs = scratch_.pairs.data();
    const Leaf* HWY_RESTRICT leaves = scratch_.leaves.data();
    const LeafClasses* HWY_RESTRICT classes = scratch_.leaf_classes.data();
    Contact* HWY_RESTRICT contacts = scratch_.contacts.data();
    const Real threshold = splat(frame_.threshold);

    // A division is slow, so each is made a turn late, when its inputs are ready.
    Real shared[kFanOut / kLanes];
    Real areas[kFanOut / kLanes];
    LaneSet eligible = 0;
    const auto begin = [&](std::size_t i) NMS_INLINE_LAMBDA {
      const Probe probe = probes[probe_of(pairs[i])];
      const std::size_t number = leaf_of(pairs[i]);
      NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
        const Corners box = load(leaves[number], lane);
        shared[lane / kLanes] = intersection(probe.box, box);
        areas[lane / kLanes] = probe.area + area(box);
      }
      contacts[i].better = better_lanes(leaves[number], probe);
      eligible = wanted[number];
      if (!kClasses) return;
      eligible &= lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
        return has_class(classes[number], lane, probe.class_id);
      });
    };
    const auto finish = [&](std::size_t i) NMS_INLINE_LAMBDA {
      contacts[i].close = static_cast<std::uint16_t>(
          eligible & lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
            return hn::Gt(share_of_union(shared[lane / kLanes], areas[lane / kLanes]), threshold);
          }));
    };
    if (count == 0) return;
    begin(0);
    for (std::size_t i = 1; i < count; ++i) {
      finish(i - 1);
      begin(i);
    }
    finish(count - 1);
  }

  HWY_NOINLINE void compare_generally(const Probes& probes, std::size_t count,
                                      const LaneSet* wanted) const {
    for (std::size_t i = 0; i < count; ++i) {
      const Probe probe = probes[probe_of(scratch_.pairs[i])];
      const std::size_t number = leaf_of(scratch_.pairs[i]);
      const LaneSet close = lanes_where(
          [&](std::size_t lane) NMS_INLINE_LAMBDA { return is_close(number, lane, probe); });
      scratch_.contacts[i] = {static_cast<std::uint16_t>(close & wanted[number]),
                              better_lanes(scratch_.leaves[number], probe)};
    }
  }

  [[nodiscard]] HWY_INLINE Mask is_close(std::size_t number, std::size_t lane,
                                         const Probe& probe) const {
    const Leaf& leaf = scratch_.leaves[number];
    const Mask better = is_better(leaf, lane, probe);
    Real threshold = probe.threshold;
    if (thresholds_ != nullptr) {
      threshold = hn::IfThenElse(better, load(thresholds_ + number * kFanOut + lane), threshold);
    }
    if (frame_.options.method != Method::paper) {
      return hn::Gt(overlaps(frame_, number, lane, probe), threshold);
    }
    const Corners box = load(leaf, lane);
    const Real share =
        paper_overlap(either(better, box, probe.box), either(better, probe.box, box));
    const Mask over =
        hn::And(hn::Ge(share, threshold), hn::And(has_area(box), has_area(probe.box)));
    if (frame_.classes == nullptr) return over;
    return hn::And(over, has_class(scratch_.leaf_classes[number], lane, probe.class_id));
  }

  /// Each entry is a pair's number times kFanOut, plus a lane.
  HWY_NOINLINE void confirm_listed(const Probes& probes, const std::uint32_t* listed,
                                   std::size_t count) const {
    const Candidates candidates = frame_.candidates;
    const Options& options = frame_.options;
    const std::size_t size = candidates.embedding_size;
    const std::uint32_t* pairs = scratch_.pairs.data();
    const Leaf* leaves = scratch_.leaves.data();
    frame_.charge(count * (size / kFanOut + 1));
    std::uint32_t others[kListed + kFanOut + kAhead];
    for (std::size_t i = 0; i < count; ++i) {
      others[i] = leaves[leaf_of(pairs[listed[i] / kFanOut])].index[listed[i] % kFanOut];
    }
    std::fill_n(others + count, kAhead, 0);
    for (std::size_t i = 0; i < count; ++i) {
      const float* coming = candidates.embeddings + others[i + kAhead] * size;
      hwy::Prefetch(coming);
      hwy::Prefetch(coming + size / 2);
      hwy::Prefetch(coming + size - 1);
      const std::uint32_t own = probes.index[probe_of(pairs[listed[i] / kFanOut])];
      if (distance(candidates.embeddings + own * size, candidates.embeddings + others[i] * size,
                   size) <= options.feature_distance)
        continue;
      if (overlap_of(candidates, options, own, others[i]) > options.feature_high) continue;
      scratch_.contacts[listed[i] / kFanOut].close ^= lane_bit(listed[i]);
    }
  }

  /// embedding_distance(), with its additions in the same order.
  static HWY_INLINE float distance(const float* a, const float* b, std::size_t size) {
#if HWY_TARGET == HWY_SCALAR
    return embedding_distance(a, b, size);
#else
    const hn::Full128<float> tag;
    auto low = hn::Zero(tag);
    auto high = hn::Zero(tag);
    std::size_t i = 0;
    for (; i + 8 <= size; i += 8) {
      const auto low_apart = hn::LoadU(tag, a + i) - hn::LoadU(tag, b + i);
      const auto high_apart = hn::LoadU(tag, a + i + 4) - hn::LoadU(tag, b + i + 4);
      low += low_apart * low_apart;
      high += high_apart * high_apart;
    }
    const auto halves = (low + high) + hn::Shuffle1032(low + high);
    float total = hn::GetLane(halves + hn::Shuffle2301(halves));
    for (; i < size; ++i) total += (a[i] - b[i]) * (a[i] - b[i]);
    return hn::GetLane(hn::Sqrt(hn::Set(tag, total)));
#endif
  }

  static HWY_INLINE Corners either(Mask first, const Corners& a, const Corners& b) {
    return {hn::IfThenElse(first, a.x1, b.x1), hn::IfThenElse(first, a.y1, b.y1),
            hn::IfThenElse(first, a.x2, b.x2), hn::IfThenElse(first, a.y2, b.y2)};
  }

  static HWY_INLINE Mask has_area(const Corners& box) {
    return hn::And(hn::Gt(box.x2, box.x1), hn::Gt(box.y2, box.y1));
  }

  Frame& frame_;
  Scratch& scratch_;
  const float* thresholds_ = nullptr;  // For each slot, where they differ.
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
