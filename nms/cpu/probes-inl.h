// The boxes that a search is made for.

#if defined(NMS_CPU_PROBES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_PROBES_INL_H_
#undef NMS_CPU_PROBES_INL_H_
#else
#define NMS_CPU_PROBES_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/simd-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// A box's core: see Frame::core_margin.
HWY_INLINE Corners core_of(const Corners& box, float margin) {
  // A side can overflow, and infinity times 0 is NaN.
  if (margin == 0) return box;
  const Real x = (box.x2 - box.x1) * splat(margin);
  const Real y = (box.y2 - box.y1) * splat(margin);
  return {box.x1 + x, box.y1 + y, box.x2 - x, box.y2 - y};
}

/// One box in every lane, to be compared with the boxes of a leaf.
struct Probe {
  Corners box;
  Real area;
  Int ticket;
  Int class_id;
  Real threshold;
};

/// One bit for each probe of a batch.
using ProbeSet = std::uint64_t;

/// For a `count` from 1 to 64.
HWY_INLINE ProbeSet first_probes(std::size_t count) { return ~ProbeSet{0} >> (64 - count); }

HWY_INLINE std::size_t first_probe(ProbeSet probes) {
  return hwy::Num0BitsBelowLS1Bit_Nonzero64(probes);
}

/// Boxes whose neighbours are looked for together.
struct alignas(64) Probes {
  /// Whole vectors are read past the last probe.
  static constexpr std::size_t kRoom = kMostProbes + kFanOut;

  explicit Probes(const Frame& frame) { std::fill_n(threshold, kRoom, frame.threshold); }

  /// Works out all else from the first `probes` entries of `ticket`.
  HWY_NOINLINE void aim(const Frame& frame, std::size_t probes) {
    count = probes;
    active = first_probes(count);
    have_safe_areas = true;
    if (count < 3 || frame.reach != 0 || !aim_vectors(frame)) {
      for (std::size_t i = 0; i < count; ++i) aim_one(frame, i);
    }
    if (frame.classes != nullptr) {
      for (std::size_t i = 0; i < count; ++i) class_id[i] = frame.classes[index[i]];
    }
    for (std::size_t i = 0; !frame.is_plain && i < count; ++i) {
      threshold[i] = threshold_of(frame.candidates, frame.options, index[i]);
    }
  }

  /// Adjacent leaves often share a cluster, so a search for the lesser of their best boxes would be
  /// wasted. This guesses at such probes, by plain IoU and by tickets, and makes them inactive. The
  /// least ticket stays.
  HWY_NOINLINE void postpone_likely_victims(const Frame& frame) {
    const Real share_of_both = splat(1.001F * frame.threshold / (1 + frame.threshold));
    ProbeSet victims = 0;
    for (std::size_t first = 0; first < count; first += kLanes) {
      const auto probes_in = [first](Mask mask)
                                 NMS_INLINE_LAMBDA { return ProbeSet{lanes_of(mask)} << first; };
      const Probe own = from(first);
#pragma GCC unroll 2
      for (std::size_t step = 1; step <= 2; ++step) {
        const Probe other = from(first + step);
        const Mask overlaps =
            hn::Gt(intersection(own.box, other.box), (own.area + other.area) * share_of_both);
        const Mask competes = as_mask(hn::Eq(other.class_id, own.class_id));
        const ProbeSet close = probes_in(hn::And(overlaps, competes)) & active >> step;
        const ProbeSet worse = probes_in(as_mask(hn::Lt(other.ticket, own.ticket)));
        victims |= (close & worse) | (close & ~worse) << step;
      }
    }
    active &= ~victims;
  }

  HWY_INLINE Probe operator[](std::size_t i) const {
    return {splat(Box{x1[i], y1[i], x2[i], y2[i]}), splat(area[i]), splat_int(ticket[i]),
            splat_int(class_id[i]), splat(threshold[i])};
  }

  /// A different probe in each lane.
  [[nodiscard]] HWY_INLINE Probe from(std::size_t i) const {
    return {{load(x1 + i), load(y1 + i), load(x2 + i), load(y2 + i)},
            load(area + i),
            load(ticket + i),
            load(class_id + i),
            load(threshold + i)};
  }

  [[nodiscard]] HWY_INLINE Corners window(std::size_t i) const {
    return splat(Box{left[i], top[i], right[i], bottom[i]});
  }

  Ticket ticket[kRoom] = {};
  std::uint32_t index[kMostProbes];
  float x1[kRoom] = {}, y1[kRoom] = {}, x2[kRoom] = {}, y2[kRoom] = {}, area[kRoom] = {};
  float left[kMostProbes], top[kMostProbes], right[kMostProbes], bottom[kMostProbes];
  std::int32_t class_id[kRoom] = {};
  float threshold[kRoom];
  std::size_t count = 0;
  bool have_safe_areas = true;
  ProbeSet active = 0;  ///< Those that a search is made for.

 private:
  /// Gives up on a box whose window is not simply its core.
  HWY_INLINE bool aim_vectors(const Frame& frame) {
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Int tickets =
          hn::IfThenElse(are_below(i, count), load(ticket + i), splat_int(ticket[0]));
      store(hn::And(tickets, splat_int(frame.code.index_mask)), index + i);
    }
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Corners box = gather(frame.candidates.boxes, index + i);
      const Real size = HWY_NAMESPACE::area(box);
      const Mask usual =
          hn::And(hn::Ge(size, splat(kLeastSafeArea)), hn::Le(size, splat(kMostSafeArea)));
      if (HWY_UNLIKELY(!hn::AllTrue(RealTag(), usual))) return false;
      store(box, x1 + i, y1 + i, x2 + i, y2 + i);
      store(size, area + i);
      store(core_of(box, frame.core_margin), left + i, top + i, right + i, bottom + i);
    }
    return true;
  }

  void aim_one(const Frame& frame, std::size_t i) {
    index[i] = frame.code.index_in(ticket[i]);
    const Box& box = frame.candidates.boxes[index[i]];
    const Box window = frame.window_of(box);
    x1[i] = box.x1;
    y1[i] = box.y1;
    x2[i] = box.x2;
    y2[i] = box.y2;
    area[i] = scalar::area(scalar::corners(box));
    have_safe_areas &= area[i] >= kLeastSafeArea && area[i] <= kMostSafeArea;
    left[i] = window.x1;
    top[i] = window.y1;
    right[i] = window.x2;
    bottom[i] = window.y2;
  }
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
