// suppresses() of nms/rules.h, for one box against a whole leaf.

#if defined(NMS_CPU_JUDGE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_JUDGE_INL_H_
#undef NMS_CPU_JUDGE_INL_H_
#else
#define NMS_CPU_JUDGE_INL_H_
#endif

#include "nms/cpu/embeddings-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/listing-inl.h"
#include "nms/cpu/polygons-inl.h"
#include "nms/cpu/simd-inl.h"
#include "nms/cpu/tickets-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

HWY_INLINE Mask has_class(const LeafClasses& classes, std::size_t lane, Int class_id) {
  return as_mask(hn::Eq(load(classes.of + lane), class_id));
}

/// The lanes that compete with the probe, and whose boxes cross its box.
HWY_INLINE Mask crossing(const Frame& frame, std::size_t leaf, std::size_t lane,
                         const Probe& probe) {
  const Corners box = load(frame.scratch.leaves[leaf], lane);
  const Mask crosses = hn::And(hn::Lt(greater(box.x1, probe.box.x1), lesser(box.x2, probe.box.x2)),
                               hn::Lt(greater(box.y1, probe.box.y1), lesser(box.y2, probe.box.y2)));
  if (frame.classes == nullptr) return crosses;
  return hn::And(crosses, has_class(frame.scratch.leaf_classes[leaf], lane, probe.class_id));
}

/// Writes kLanes overlaps with the slots from `first` on: 0 but for `lanes`.
HWY_NOINLINE inline void rotated_overlaps(const Frame& frame, Ticket probe, std::size_t first,
                                          LaneSet lanes, float* overlaps) {
  std::uint32_t own[kLanes], other[kLanes];
  float listed[kLanes];
  std::size_t count = 0;
  for (LaneSet left = lanes; left != 0; left &= left - 1, ++count) {
    own[count] = frame.code.index_in(probe);
    other[count] = index_at_slot(frame, first + first_lane(left));
  }
  if (count != 0) rotated_overlaps(frame, own, other, count, 0, listed);
  std::fill_n(overlaps, kLanes, 0.0F);
  for (std::size_t i = 0; i < count; ++i, lanes &= lanes - 1)
    overlaps[first_lane(lanes)] = listed[i];
}

/// overlap_of() in every lane.
HWY_INLINE Real overlaps(const Frame& frame, std::size_t leaf, std::size_t lane,
                         const Probe& probe) {
  if (HWY_UNLIKELY(frame.candidates.rotated != nullptr)) {
    float shares[kLanes];
    rotated_overlaps(frame, hn::GetLane(probe.ticket), leaf * kFanOut + lane,
                     lanes_of(crossing(frame, leaf, lane, probe)), shares);
    return load(shares);
  }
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
  Judge(const Frame& frame, std::size_t leaf_count) : frame_(frame), scratch_(frame.scratch) {
    const Options& options = frame.options;
    // Under decay, only the probe is ever the better of a pair.
    if (decays_scores(options.method)) return;
    if (options.method != Method::adaptive && options.class_rule_count == 0) return;
    float* thresholds = scratch_.reals[1].data();
    for (std::size_t slot = 0; slot < leaf_count * kFanOut; ++slot) {
      thresholds[slot] = threshold_of(frame.candidates, options, index_at_slot(frame, slot));
    }
    thresholds_ = thresholds;
  }

  /// Fills Scratch::contacts, in which only `wanted` lanes can be close.
  void compare(const Probes& probes, const Found& found, const LaneSet* wanted) const {
    if (!frame_.is_plain || frame_.threshold < kLeastSafeThreshold || !probes.have_safe_areas) {
      compare_generally(probes, found.pairs, wanted);
    } else if (frame_.classes != nullptr) {
      compare_by_iou<true>(probes, found.pairs, wanted);
    } else {
      compare_by_iou<false>(probes, found.pairs, wanted);
    }
  }

  /// For rotated boxes and under the feature method, close lanes are sure only once they have gone
  /// through this. To save work it looks at matter(pair, contact) alone.
  template <class Matter>
  void confirm(const Probes& probes, const Found& found, Matter matter) const {
    if (frame_.candidates.rotated != nullptr) {
      list_close_lanes(frame_, probes, found, matter,
                       [this](const Listing& listing) HWY_ATTR { confirm_by_polygons(listing); });
    }
    if (frame_.options.method == Method::feature) {
      list_close_lanes(frame_, probes, found, matter, confirm_by_embeddings);
    }
  }

 private:
  static constexpr float kLeastSafeThreshold = 1e-6F;
  static constexpr std::size_t kLeavesAhead = 32;

  /// IoU > t is shared > (a + b) t / (1 + t), which needs no division but rounds differently: by
  /// under 8 parts in 2^24, while nothing underflows or overflows. So the limit is set 16 parts too
  /// low, and if `shared` is within 32 floats above it, the true formula decides.
  template <bool kClasses>
  HWY_NOINLINE void compare_by_iou(const Probes& probes, std::size_t count,
                                   const LaneSet* wanted) const {
    const Pair* HWY_RESTRICT pairs = scratch_.pairs.data();
    const Leaf* HWY_RESTRICT leaves = scratch_.leaves.data();
    const Ticket* HWY_RESTRICT tickets = scratch_.tickets.data();
    const LeafClasses* HWY_RESTRICT classes = scratch_.leaf_classes.data();
    Contact* HWY_RESTRICT contacts = scratch_.contacts.data();
    const double threshold = frame_.threshold;
    const Real share = splat(static_cast<float>(threshold / (1 + threshold) * (1 - 0x1p-20)));
    const bool is_large = frame_.is_large();

    // Doubts are rare, so they are looked for once, at the end.
    auto least_above = hn::Set(WordTag(), UINT32_MAX);
    Int nearest = splat_int(INT32_MAX);
    for (std::size_t i = 0; i < count; ++i) {
      const Probe probe = probes[pairs[i].probe];
      const std::size_t number = pairs[i].leaf;
      if (HWY_UNLIKELY(is_large)) {
        prefetch_leaf(leaves + number, kLeavesAhead);
        prefetch(tickets, (number + kLeavesAhead) * kFanOut);
      }
      const LaneSet close = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
        const Corners box = load(leaves[number], lane);
        // Floats that are not negative are in the order of their bits, and more of a processor's
        // units can compare those.
        const auto length = [](Real side) NMS_INLINE_LAMBDA {
          return hn::BitCast(RealTag(), hn::Max(bits_of(side), splat_int(0)));
        };
        const Real shared = length(lesser(probe.box.x2, box.x2) - greater(probe.box.x1, box.x1)) *
                            length(lesser(probe.box.y2, box.y2) - greater(probe.box.y1, box.y1));
        // An inverted box may have a negative area, and shares nothing.
        const Real limit =
            hn::Abs(hn::MulAdd(box.x2 - box.x1, box.y2 - box.y1, probe.area) * share);
        const auto above = hn::BitCast(WordTag(), shared) - hn::BitCast(WordTag(), limit);
        least_above = hn::Min(least_above, above);
        const Mask over = as_mask(hn::Gt(bits_of(shared), bits_of(limit)));
        return kClasses ? hn::And(over, has_class(classes[number], lane, probe.class_id)) : over;
      });
      const LaneSet better = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
        const Int others = load(tickets + number * kFanOut + lane);
        nearest = hn::Min(nearest, distance_between(others, probe.ticket));
        return as_mask(hn::Lt(others, probe.ticket));
      });
      contacts[i].close = static_cast<std::uint16_t>(close & wanted[number]);
      contacts[i].better = static_cast<std::uint16_t>(better);
    }

    if (!hn::AllFalse(WordTag(), hn::Lt(least_above, hn::Set(WordTag(), 32)))) {
      return compare_generally(probes, count, wanted);
    }
    const Referee referee(frame_);
    if (hn::AllFalse(RealTag(), referee.is_doubtful(nearest))) return;
    for (std::size_t i = 0; i < count; ++i) {
      const Int own = splat_int(probes.ticket[pairs[i].probe]);
      contacts[i].better =
          static_cast<std::uint16_t>(referee.better_lanes(pairs[i].leaf, own, contacts[i].close));
    }
  }

  HWY_NOINLINE void confirm_by_polygons(const Listing& listing) const {
    constexpr std::size_t kRoom = kMostListed + 2 * kFanOut;
    std::uint32_t own[kRoom], other[kRoom];
    float shares[kRoom];
    std::size_t i = 0;
    do {
      own[i] = listing.own_index(i);
      other[i] = listing.other_index(i);
    } while (++i < listing.count);
    rotated_overlaps(frame_, own, other, listing.count, frame_.threshold, shares);
    for (i = 0; i < listing.count; ++i) {
      const float threshold = thresholds_ != nullptr && listing.other_is_better(i)
                                  ? thresholds_[listing.slot(i)]
                                  : listing.probes.threshold[listing.pair(i).probe];
      listing.part_if(shares[i] <= threshold, i);
    }
  }

  HWY_NOINLINE void compare_generally(const Probes& probes, std::size_t count,
                                      const LaneSet* wanted) const {
    const Referee referee(frame_);
    for (std::size_t i = 0; i < count; ++i) {
      const Probe probe = probes[scratch_.pairs[i].probe];
      const std::size_t number = scratch_.pairs[i].leaf;
      const LaneSet better = referee.better_lanes(number, probe.ticket, wanted[number]);
      const LaneSet close = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
        return is_close(number, lane, probe, mask_of(better >> lane));
      });
      scratch_.contacts[i] = {static_cast<std::uint16_t>(close & wanted[number]),
                              static_cast<std::uint16_t>(better)};
    }
  }

  [[nodiscard]] HWY_INLINE Mask is_close(std::size_t number, std::size_t lane, const Probe& probe,
                                         Mask better) const {
    if (frame_.candidates.rotated != nullptr) return crossing(frame_, number, lane, probe);
    const Leaf& leaf = scratch_.leaves[number];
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

  static HWY_INLINE Corners either(Mask first, const Corners& a, const Corners& b) {
    return {hn::IfThenElse(first, a.x1, b.x1), hn::IfThenElse(first, a.y1, b.y1),
            hn::IfThenElse(first, a.x2, b.x2), hn::IfThenElse(first, a.y2, b.y2)};
  }

  static HWY_INLINE Mask has_area(const Corners& box) {
    return hn::And(hn::Gt(box.x2, box.x1), hn::Gt(box.y2, box.y1));
  }

  const Frame& frame_;
  Scratch& scratch_;
  const float* thresholds_ = nullptr;  // For each slot, where they differ.
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
