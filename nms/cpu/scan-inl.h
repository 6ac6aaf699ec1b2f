// Plain greedy NMS for frames with few boxes: the textbook loop, 16 boxes at a time.

#if defined(NMS_CPU_SCAN_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SCAN_INL_H_
#undef NMS_CPU_SCAN_INL_H_
#else
#define NMS_CPU_SCAN_INL_H_
#endif

#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/rank.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Up to this many boxes, sorting them all and comparing each survivor with every later leaf costs
/// less than finding its neighbours.
inline constexpr std::size_t kFewBoxes = 320;

/// The lanes whose IoU with the box is over the threshold.
template <bool kClasses>
HWY_INLINE LaneSet close_by_iou(const Leaf& leaf, const LeafClasses& classes, const Corners& box,
                                Int class_id, Real threshold) {
  return lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
    const Mask over = hn::Gt(intersection_over_union(box, load(leaf, lane)), threshold);
    return kClasses ? hn::And(over, has_class(classes, lane, class_id)) : over;
  });
}

/// For leaves filled from sorted ranks. Leaves the survivors in Scratch::ranks, still sorted.
template <bool kClasses>
HWY_NOINLINE std::size_t scan(const Frame& frame, std::size_t leaf_count) {
  const Leaf* HWY_RESTRICT leaves = frame.scratch.leaves.data();
  const LeafClasses* HWY_RESTRICT classes = frame.scratch.leaf_classes.data();
  LaneSet* HWY_RESTRICT live = frame.scratch.live.data();
  Rank* HWY_RESTRICT ranks = frame.scratch.ranks.data();
  const Real threshold = splat(frame.threshold);
  std::size_t kept = 0;
  for (std::size_t home = 0; home < leaf_count; ++home) {
    const Leaf& leaf = leaves[home];
    LaneSet kept_lanes = 0;
    for (LaneSet left = live[home], victims = 0; left != 0; left ^= victims) {
      // The last leaf has no other work to do while a division runs. It goes on in the hope that
      // there are no victims, which a processor can do ahead of the answer.
      do {
        const std::uint32_t lane = first_lane(left);
        left &= left - 1;
        ranks[kept++] = ranks[home * kFanOut + lane];
        kept_lanes |= lane_bit(lane);
        const Corners box = splat(Box{leaf.x1[lane], leaf.y1[lane], leaf.x2[lane], leaf.y2[lane]});
        const Int class_id = splat_int(kClasses ? classes[home].of[lane] : 0);
        victims = left & close_by_iou<kClasses>(leaf, classes[home], box, class_id, threshold);
        for (std::size_t later = home + 1; later < leaf_count; ++later) {
          live[later] &=
              ~close_by_iou<kClasses>(leaves[later], classes[later], box, class_id, threshold);
        }
      } while (home + 1 == leaf_count && left != 0 && victims == 0);
    }
    frame.scratch.unkept[home] ^= kept_lanes;
  }
  return kept;
}

/// The same for rotated boxes. Each survivor clips all that cross it in one go.
HWY_NOINLINE inline std::size_t scan_rotated(const Frame& frame, std::size_t leaf_count) {
  const Scratch& scratch = frame.scratch;
  LaneSet* live = scratch.live.data();
  std::size_t kept = 0;
  for (std::size_t home = 0; home < leaf_count; ++home) {
    while (live[home] != 0) {
      const std::size_t slot = home * kFanOut + first_lane(live[home]);
      live[home] ^= lane_bit(slot);
      scratch.unkept[home] ^= lane_bit(slot);
      const std::uint32_t index = index_in(scratch.ranks[kept++] = scratch.ranks[slot]);
      const Probe probe{splat(frame.candidates.boxes[index]), splat(0), splat_int(0),
                        splat_int(class_of(frame.candidates, index)), splat(0)};

      constexpr std::size_t kRoom = kFewBoxes + kFanOut;
      std::uint32_t slots[kRoom], own[kRoom], other[kRoom];
      std::size_t count = 0;
      for (std::size_t leaf = home; leaf < leaf_count; ++leaf) {
        const LaneSet near = lanes_where(
            [&](std::size_t lane) NMS_INLINE_LAMBDA { return crossing(frame, leaf, lane, probe); });
        count += append_leaf_lanes(leaf * kFanOut, near & live[leaf], slots + count);
      }
      if (count == 0) continue;
      for (std::size_t i = 0; i < count; ++i) {
        own[i] = index;
        other[i] = index_at_slot(frame, slots[i]);
      }
      float shares[kRoom];
      rotated_overlaps(frame, own, other, count, frame.threshold, shares);
      for (std::size_t i = 0; i < count; ++i) {
        live[slots[i] / kFanOut] ^= shares[i] > frame.threshold ? lane_bit(slots[i]) : 0;
      }
    }
  }
  return kept;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
