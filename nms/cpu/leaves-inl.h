// Boxes in groups of 16, laid out so that one box is compared with a whole group at once.

#if defined(NMS_CPU_LEAVES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_LEAVES_INL_H_
#undef NMS_CPU_LEAVES_INL_H_
#else
#define NMS_CPU_LEAVES_INL_H_
#endif

#include <algorithm>
#include <cstring>

#include "nms/cpu/frame.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// The boxes of Scratch::indices, copied into leaves. Leaves the bounds of each in Scratch::bounds.
/// A small value, so that a loop can keep its own copy in registers.
class Leaves {
 public:
  Leaves(const Frame& frame, std::size_t boxes)
      : leaves_(frame.scratch.leaves.data()),
        indices_(frame.scratch.indices.data()),
        classes_(frame.classes != nullptr ? frame.scratch.classes.data() : nullptr),
        count_((boxes + kFanOut - 1) / kFanOut) {
    Scratch& scratch = frame.scratch;
    // Copies of the last box fill its leaf without widening the bounds.
    std::fill_n(scratch.indices.data() + boxes, kFanOut, indices_[boxes - 1]);
    std::fill_n(scratch.occupied.data(), count_, (LaneSet{1} << kFanOut) - 1);
    scratch.occupied[count_ - 1] >>= count_ * kFanOut - boxes;
    std::fill_n(scratch.occupied.data() + count_, kFanOut, 0);
    fill(frame, scratch.leaves.data(), scratch.bounds.data());
    if (classes_ == nullptr) return;
    std::int32_t* HWY_RESTRICT classes = scratch.classes.data();
    const std::int32_t* HWY_RESTRICT source = frame.classes;
#pragma GCC unroll 8
    for (std::size_t slot = 0; slot < count_ * kFanOut; ++slot)
      classes[slot] = source[indices_[slot]];
  }

  [[nodiscard]] std::size_t count() const { return count_; }
  const Leaf& operator[](std::size_t leaf) const { return leaves_[leaf]; }
  [[nodiscard]] const std::uint32_t* indices(std::size_t leaf) const {
    return indices_ + leaf * kFanOut;
  }
  [[nodiscard]] const std::int32_t* classes(std::size_t leaf) const {
    return classes_ + leaf * kFanOut;
  }
  [[nodiscard]] bool has_classes() const { return classes_ != nullptr; }

  // A lower index wins a tie, so it counts as a key that is greater by one half.

  [[nodiscard]] HWY_INLINE Mask is_better(std::size_t leaf, std::size_t lane,
                                          const Probe& than) const {
    const Int earlier = hn::BroadcastSignBit(load(indices(leaf) + lane) - than.index);
    return as_mask(hn::Gt(load(leaves_[leaf].key + lane), than.key + earlier));
  }

  [[nodiscard]] HWY_INLINE Mask is_worse(std::size_t leaf, std::size_t lane,
                                         const Probe& than) const {
    const Int later = hn::BroadcastSignBit(than.index - load(indices(leaf) + lane));
    return as_mask(hn::Lt(load(leaves_[leaf].key + lane), than.key - later));
  }

  [[nodiscard]] HWY_INLINE LaneSet better_lanes(std::size_t leaf, const Probe& than) const {
    return lanes_where([&](std::size_t lane) HWY_ATTR { return is_better(leaf, lane, than); });
  }

  [[nodiscard]] HWY_INLINE LaneSet worse_lanes(std::size_t leaf, const Probe& than) const {
    return lanes_where([&](std::size_t lane) HWY_ATTR { return is_worse(leaf, lane, than); });
  }

  /// Only with has_classes().
  [[nodiscard]] HWY_INLINE Mask same_class(std::size_t leaf, std::size_t lane,
                                           const Probe& as) const {
    return as_mask(hn::Eq(load(classes(leaf) + lane), as.class_id));
  }

  /// overlap_of() in every lane.
  [[nodiscard]] HWY_INLINE Real overlaps(Overlap measure, std::size_t leaf, std::size_t lane,
                                         const Probe& with) const {
    const Real shares = overlap(measure, with.box, load(leaves_[leaf], lane));
    Mask counts = hn::Gt(shares, splat(0));
    if (has_classes()) counts = hn::And(counts, same_class(leaf, lane, with));
    return hn::IfThenElseZero(counts, shares);
  }

 private:
  void fill(const Frame& frame, Leaf* HWY_RESTRICT leaves, Box* HWY_RESTRICT bounds) const {
    const Box* HWY_RESTRICT boxes = frame.candidates.boxes;
    const float* HWY_RESTRICT scores = frame.candidates.scores;
    const float margin = frame.core_margin;
    const std::size_t count = count_;
    const std::uint32_t* HWY_RESTRICT indices = indices_;
    for (std::size_t number = 0; number < count; ++number, indices += kFanOut) {
      Leaf& leaf = leaves[number];
      Corners cores;
      for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
        const Corners box = gather(boxes, indices + lane);
        store(box, leaf.x1 + lane, leaf.y1 + lane, leaf.x2 + lane, leaf.y2 + lane);
        cores = lane == 0 ? core_of(box, margin) : enclose(cores, core_of(box, margin));
      }
      bounds[number] = enclose_lanes(cores);
      for (std::size_t lane = 0; lane < kFanOut; ++lane) {
        std::memcpy(leaf.key + lane, scores + indices[lane], sizeof(Key));
      }
      // A leaf behind, since a vector load stalls on scalar stores that are still under way.
      if (number > 0) turn_scores_to_keys(leaves[number - 1]);
    }
    turn_scores_to_keys(leaves[count - 1]);
  }

  static HWY_INLINE void turn_scores_to_keys(Leaf& leaf) {
    for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      store(keys_of(hn::BitCast(RealTag(), load(leaf.key + lane))), leaf.key + lane);
    }
  }

  const Leaf* leaves_;
  const std::uint32_t* indices_;
  const std::int32_t* classes_;
  std::size_t count_;
};

/// The best of some of a leaf's lanes: the greatest key, then the lowest index.
HWY_INLINE std::uint32_t best_lane(const Key* keys, const std::uint32_t* indices, LaneSet lanes) {
  Int top = splat_int(INT32_MIN);
  for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
    const Int higher = lane == 0 ? load(keys) : hn::Max(top, load(keys + lane));
    top = hn::IfThenElse(hn::RebindMask(IntTag(), mask_of(lanes >> lane)), higher, top);
  }
  top = hn::MaxOfLanes(IntTag(), top);
  LaneSet tied = lanes & lanes_where([&](std::size_t lane) HWY_ATTR {
                   return as_mask(hn::Eq(load(keys + lane), top));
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
