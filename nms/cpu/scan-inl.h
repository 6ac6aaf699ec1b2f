// Plain greedy NMS for frames with few boxes: the textbook loop, 16 boxes at a time.

#if defined(NMS_CPU_SCAN_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SCAN_INL_H_
#undef NMS_CPU_SCAN_INL_H_
#else
#define NMS_CPU_SCAN_INL_H_
#endif

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/rank.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Up to this many boxes, sorting them all and comparing each survivor with every later leaf costs
/// less than finding its neighbours.
inline constexpr std::size_t kFewBoxes = 320;

/// Puts the first `count` of Scratch::indices best first, with their ranks in Scratch::ranks.
inline void arrange_by_rank(const Frame& frame, std::size_t count) {
  std::uint32_t* indices = frame.scratch.indices.data();
  Rank* ranks = frame.scratch.ranks.data();
  for (std::size_t i = 0; i < count; ++i) {
    ranks[i] = rank_of(key_of(frame.candidates.scores[indices[i]]), indices[i]);
  }
  sort_ranks(ranks, count, frame.scratch.spare_ranks.data());
  for (std::size_t i = 0; i < count; ++i) indices[i] = index_of(ranks[i]);
}

/// For leaves in the order of arrange_by_rank(). Leaves the survivors in Scratch::ranks, in order.
template <class PlainRule>
std::size_t scan(const Frame& frame, const Leaves leaves, const PlainRule rule) {
  LaneSet* HWY_RESTRICT live = frame.scratch.live.data();
  Rank* HWY_RESTRICT ranks = frame.scratch.ranks.data();
  std::size_t kept = 0;
  for (std::size_t home = 0; home < leaves.count(); ++home) {
    const Leaf& leaf = leaves[home];
    for (LaneSet left = live[home]; left != 0;) {
      const std::uint32_t lane = first_lane(left);
      ranks[kept++] = ranks[home * kFanOut + lane];
      Probe probe{};
      probe.box = splat(Box{leaf.x1[lane], leaf.y1[lane], leaf.x2[lane], leaf.y2[lane]});
      probe.area = area(probe.box);
      if (leaves.has_classes()) probe.class_id = splat_int(leaves.classes(home)[lane]);
      left &= (left - 1) & ~rule.close(probe, home);
      for (std::size_t later = home + 1; later < leaves.count(); ++later) {
        live[later] &= ~rule.close(probe, later);
      }
    }
  }
  return kept;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
