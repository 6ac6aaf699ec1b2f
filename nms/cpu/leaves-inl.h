// Boxes in groups of 16, laid out so that one box is compared with a whole group at once.

#if defined(NMS_CPU_LEAVES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_LEAVES_INL_H_
#undef NMS_CPU_LEAVES_INL_H_
#else
#define NMS_CPU_LEAVES_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/simd-inl.h"
#include "nms/cpu/tickets-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

HWY_INLINE void prefetch_leaf(const Leaf* leaves, std::size_t ahead) {
  NMS_UNROLL for (std::size_t i = 0; i < 4; ++i) prefetch(leaves->x1, (4 * ahead + i) * kFanOut);
}

/// Copies the boxes of up to 16 leaves.
template <bool kPrefetch>
HWY_NOINLINE void copy_boxes(const Frame& frame, std::size_t first_leaf, std::size_t leaf_count) {
  constexpr std::size_t kAhead = kPrefetch ? 3 : 0;  // In leaves.
  const auto* boxes = reinterpret_cast<const char*>(frame.candidates.boxes);
  const Ticket* tickets = &frame.scratch.tickets[first_leaf * kFanOut];
  Leaf* HWY_RESTRICT leaves = &frame.scratch.leaves[first_leaf];

  // With offsets in bytes, a box takes one instruction to find and one to load.
  static_assert(sizeof(Box) == 1 << 4);
  std::uint32_t offsets[(kFanOut + kAhead) * kFanOut];
  const TicketCode code = frame.code;
  for (std::size_t i = 0; i < (leaf_count + kAhead) * kFanOut; i += kLanes) {
    store(hn::ShiftLeft<4>(indices_in(code, tickets + i)), offsets + i);
  }

  for (std::size_t number = 0; number < leaf_count; ++number) {
    const std::uint32_t* own = offsets + number * kFanOut;
    if (kPrefetch) {
#pragma GCC unroll 16
      for (std::size_t i = 0; i < kFanOut; ++i) prefetch(boxes, own[kAhead * kFanOut + i]);
      prefetch_leaf(leaves, number + kAhead);
    }
    Leaf& leaf = leaves[number];
    NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      const Corners box = gather([&](std::size_t i) NMS_INLINE_LAMBDA {
        return reinterpret_cast<const Box*>(boxes + own[lane + i]);
      });
      store(box, leaf.x1 + lane, leaf.y1 + lane, leaf.x2 + lane, leaf.y2 + lane);
    }
  }
}

/// Sets one side of the bounds of 16 leaves: the outermost of the `own` edges of their cores.
template <class Outermost>
HWY_NOINLINE void bound_side(const Leaf* HWY_RESTRICT leaves, Edges Leaf::*own,
                             Edges Leaf::*opposite, float margin, float* HWY_RESTRICT side) {
  // A side can overflow, and infinity times 0 is NaN.
  if (margin == 0) opposite = own;
  for (std::size_t first = 0; first < kFanOut; first += kLanes) {
    const auto core_edges = [&](std::size_t i) NMS_INLINE_LAMBDA {
      const auto from = [&, &leaf = leaves[first + i]](std::size_t lane) NMS_INLINE_LAMBDA {
        const Real edge = load(leaf.*own + lane);
        return hn::MulAdd(load(leaf.*opposite + lane) - edge, splat(margin), edge);
      };
      Real edges = from(0);
      NMS_UNROLL for (std::size_t lane = kLanes; lane < kFanOut; lane += kLanes) edges =
          Outermost()(edges, from(lane));
      return edges;
    };
    store(reduce_each(core_edges, Outermost()), side + first);
  }
}

/// Makes the node above up to 16 leaves.
inline void bound_leaves(const Frame& frame, std::size_t first_leaf, std::size_t leaf_count) {
  Leaf* leaves = &frame.scratch.leaves[first_leaf];
  // Leaves that are not there have no lanes to find, so they need only keep within the bounds.
  std::fill(leaves + leaf_count, leaves + kFanOut, leaves[0]);
  Node& node = frame.scratch.nodes[first_leaf / kFanOut];
  bound_side<Least>(leaves, &Leaf::x1, &Leaf::x2, frame.core_margin, node.left);
  bound_side<Least>(leaves, &Leaf::y1, &Leaf::y2, frame.core_margin, node.top);
  bound_side<Greatest>(leaves, &Leaf::x2, &Leaf::x1, frame.core_margin, node.right);
  bound_side<Greatest>(leaves, &Leaf::y2, &Leaf::y1, frame.core_margin, node.bottom);
}

/// Copies the boxes of the first `count` of Scratch::tickets into Scratch::leaves, all live. With
/// `bounded`, also makes the lowest level of Scratch::nodes, while the leaves are in cache.
HWY_NOINLINE inline void fill_leaves(const Frame& frame, std::size_t count, bool bounded) {
  Scratch& scratch = frame.scratch;
  const std::size_t leaf_count = leaves_for(count);
  // Copies of the last box fill its leaf without widening the bounds.
  std::fill_n(scratch.tickets.data() + count, kFanOut, scratch.tickets[count - 1]);
  for (std::size_t first = 0; first < leaf_count; first += kFanOut) {
    const std::size_t leaves = std::min(kFanOut, leaf_count - first);
    if (frame.is_large() && first + 2 * kFanOut <= leaf_count) {
      copy_boxes<true>(frame, first, leaves);
    } else {
      copy_boxes<false>(frame, first, leaves);
    }
    if (bounded) bound_leaves(frame, first, leaves);
  }

  const TicketCode code = frame.code;
  for (std::size_t number = 0; frame.classes != nullptr && number < leaf_count; ++number) {
    const Ticket* tickets = &scratch.tickets[number * kFanOut];
    const std::int32_t first = frame.classes[code.index_in(tickets[0])];
    const bool is_pure =
        frame.is_sorted_by_class && first == frame.classes[code.index_in(tickets[kFanOut - 1])];
    NMS_UNROLL for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      store(is_pure ? splat_int(first)
                    : hn::GatherIndex(IntTag(), frame.classes, indices_in(code, tickets + lane)),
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
}

HWY_INLINE std::uint32_t index_at_slot(const Frame& frame, std::size_t slot) {
  return frame.code.index_in(frame.scratch.tickets[slot]);
}

HWY_INLINE LaneSet lane_bit(std::size_t slot) { return LaneSet{1} << slot % kFanOut; }

/// The lanes of a leaf that hold `value`.
HWY_INLINE LaneSet lanes_with(const std::int32_t* values, Int value) {
  return lanes_where([&](std::size_t lane)
                         NMS_INLINE_LAMBDA { return as_mask(hn::Eq(load(values + lane), value)); });
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
