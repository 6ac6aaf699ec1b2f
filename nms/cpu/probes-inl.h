// The boxes that a search is made for.

#if defined(NMS_CPU_PROBES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_PROBES_INL_H_
#undef NMS_CPU_PROBES_INL_H_
#else
#define NMS_CPU_PROBES_INL_H_
#endif

#include <cfloat>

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
  Int key;
  Int index;
  Int class_id;
  Real threshold;
};

/// One bit for each probe of a batch.
using ProbeSet = std::uint32_t;

/// For a `count` from 1 to 32.
HWY_INLINE ProbeSet first_probes(std::size_t count) { return ~ProbeSet{0} >> (32 - count); }

/// Boxes whose neighbours are looked for together.
struct alignas(64) Probes {
  /// More would overlap no more work, and would more often be suppressed by one another.
  static constexpr std::size_t kMost = 32;

  /// Works out all else from the first `probes` entries of `index` and `key`.
  HWY_NOINLINE void aim(const Frame& frame, std::size_t probes) {
    count = probes;
    active = first_probes(count);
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

  HWY_INLINE Probe operator[](std::size_t i) const {
    return {splat(Box{x1[i], y1[i], x2[i], y2[i]}),
            splat(area[i]),
            splat_int(key[i]),
            splat_int(index[i]),
            splat_int(class_id[i]),
            splat(threshold[i])};
  }

  /// A different probe in each lane.
  [[nodiscard]] HWY_INLINE Probe from(std::size_t i) const {
    return {{load(x1 + i), load(y1 + i), load(x2 + i), load(y2 + i)},
            load(area + i),
            load(key + i),
            load(index + i),
            load(class_id + i),
            load(threshold + i)};
  }

  [[nodiscard]] HWY_INLINE Corners window(std::size_t i) const {
    return splat(Box{left[i], top[i], right[i], bottom[i]});
  }

  std::uint32_t index[kMost + kFanOut];
  Key key[kMost] = {};
  float x1[kMost] = {}, y1[kMost] = {}, x2[kMost] = {}, y2[kMost] = {}, area[kMost] = {};
  float left[kMost], top[kMost], right[kMost], bottom[kMost];
  std::int32_t class_id[kMost] = {};
  float threshold[kMost] = {};
  std::size_t count = 0;
  ProbeSet active = 0;  ///< Those that a search is made for.

 private:
  /// Gives up on a box whose window is not simply its core.
  HWY_INLINE bool aim_vectors(const Frame& frame) {
    store(splat_int(index[0]), index + count);
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Corners box = gather(frame.candidates.boxes, index + i);
      const Real size = HWY_NAMESPACE::area(box);
      const Mask usual = hn::And(hn::Ge(size, splat(kLeastSafeArea)), hn::Le(size, splat(FLT_MAX)));
      if (HWY_UNLIKELY(!hn::AllTrue(RealTag(), usual))) return false;
      store(box, x1 + i, y1 + i, x2 + i, y2 + i);
      store(size, area + i);
      store(core_of(box, frame.core_margin), left + i, top + i, right + i, bottom + i);
    }
    return true;
  }

  void aim_one(const Frame& frame, std::size_t i) {
    const Box& box = frame.candidates.boxes[index[i]];
    const Box window = frame.window_of(box);
    x1[i] = box.x1;
    y1[i] = box.y1;
    x2[i] = box.x2;
    y2[i] = box.y2;
    area[i] = scalar::area(scalar::corners(box));
    left[i] = window.x1;
    top[i] = window.y1;
    right[i] = window.x2;
    bottom[i] = window.y2;
  }
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
