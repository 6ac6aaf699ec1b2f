// Boxes in groups of 16, laid out so that one box is compared with a whole group at once.

#if defined(NMS_CPU_LEAVES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_LEAVES_INL_H_
#undef NMS_CPU_LEAVES_INL_H_
#else
#define NMS_CPU_LEAVES_INL_H_
#endif

#include <hwy/cache_control.h>

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

inline constexpr std::size_t kLeavesAhead = 2;

/// Copies the first `count` boxes of Scratch::ranks into Scratch::leaves, all live, with their
/// bounds in Scratch::bounds. Returns the number of leaves.
HWY_NOINLINE inline std::size_t fill_leaves(const Frame& frame, std::size_t count) {
  Scratch& scratch = frame.scratch;
  const std::size_t leaf_count = (count + kFanOut - 1) / kFanOut;
  // Copies of the last box fill its leaf without widening the bounds.
  std::fill_n(scratch.ranks.data() + count, kFanOut, scratch.ranks[count - 1]);

  const Box* boxes = frame.candidates.boxes;
  const float margin = frame.core_margin;
  const Rank* HWY_RESTRICT ranks = scratch.ranks.data();
  Leaf* HWY_RESTRICT leaves = scratch.leaves.data();
  Box* HWY_RESTRICT bounds = scratch.bounds.data();
  const std::size_t prefetching =
      frame.is_large() ? leaf_count - std::min(leaf_count, kLeavesAhead) : 0;
  // Bounds are reduced a turn late, when their inputs are ready and nothing has to wait for them.
  Corners cores = splat(Box{});
  for (std::size_t number = 0; number < leaf_count; ++number, ranks += kFanOut) {
    bounds[number - static_cast<std::size_t>(number > 0)] = enclose_lanes(cores);
    for (std::size_t lane = 0; number < prefetching && lane < kFanOut; ++lane) {
      hwy::Prefetch(boxes + index_in(ranks[kLeavesAhead * kFanOut + lane]));
    }
    Leaf& leaf = leaves[number];
    NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      const Corners box = gather(boxes, ranks + lane);
      store(box, leaf.x1 + lane, leaf.y1 + lane, leaf.x2 + lane, leaf.y2 + lane);
      store(keys_in(ranks + lane), leaf.key + lane);
      store(indices_in(ranks + lane), leaf.index + lane);
      cores = lane == 0 ? core_of(box, margin) : enclose(cores, core_of(box, margin));
    }
  }
  bounds[leaf_count - 1] = enclose_lanes(cores);

  for (std::size_t number = 0; frame.classes != nullptr && number < leaf_count; ++number) {
    NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      store(hn::GatherIndex(IntTag(), frame.classes, load(leaves[number].index + lane)),
            scratch.leaf_classes[number].of + lane);
    }
  }

  // Searches read these a whole node at a time.
  const auto last = static_cast<std::int32_t>(leaf_count - 1);
  const Int all = splat_int((1 << kFanOut) - 1);
  const Int some = hn::ShiftRightSame(all, static_cast<int>(leaf_count * kFanOut - count));
  for (std::size_t first = 0; first < leaf_count + kFanOut; first += kLanes) {
    const Int leaf = numbers_from(first);
    const Int lanes = hn::IfThenElse(hn::Lt(leaf, splat_int(last)), all,
                                     hn::IfThenElseZero(hn::Eq(leaf, splat_int(last)), some));
    store(lanes, scratch.occupied.data() + first);
    store(lanes, scratch.live.data() + first);
    store(lanes, scratch.unkept.data() + first);
  }
  return leaf_count;
}

HWY_INLINE std::uint32_t index_at_slot(const Scratch& scratch, std::size_t slot) {
  return scratch.leaves[slot / kFanOut].index[slot % kFanOut];
}

HWY_INLINE LaneSet lane_bit(std::size_t slot) { return LaneSet{1} << slot % kFanOut; }

/// The best of some of a leaf's lanes: the least key, then the lowest index.
HWY_INLINE std::uint32_t best_lane(const Key* keys, const std::uint32_t* indices, LaneSet lanes) {
  Int least = splat_int(INT32_MAX);
  NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
    const Int lower = lane == 0 ? load(keys) : hn::Min(least, load(keys + lane));
    least = hn::IfThenElse(hn::RebindMask(IntTag(), mask_of(lanes >> lane)), lower, least);
  }
  least = hn::MinOfLanes(IntTag(), least);
  LaneSet tied = lanes & lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
                   return as_mask(hn::Eq(load(keys + lane), least));
                 });
  std::uint32_t best = first_lane(tied);
  while (HWY_UNLIKELY((tied &= tied - 1) != 0)) {
    best = indices[first_lane(tied)] < indices[best] ? first_lane(tied) : best;
  }
  return best;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
