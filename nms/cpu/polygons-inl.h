// Rotated boxes, a vector of them at a time. The index sees only the upright boxes around them.

#if defined(NMS_CPU_POLYGONS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_POLYGONS_INL_H_
#undef NMS_CPU_POLYGONS_INL_H_
#else
#define NMS_CPU_POLYGONS_INL_H_
#endif

#include <algorithm>
#include <cfloat>

#include "nms/cpu/frame.h"
#include "nms/cpu/simd-inl.h"
#include "nms/rotated.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

#if HWY_HAVE_FLOAT64

namespace wide {

using Tag = hn::CappedTag<double, kFanOut / 2>;
using Real = hn::Vec<Tag>;
inline constexpr std::size_t kLanes = hn::MaxLanes(Tag());

HWY_INLINE Real splat(double value) { return hn::Set(Tag(), value); }
HWY_INLINE Real lesser(Real a, Real b) { return hn::Min(a, b); }
HWY_INLINE Real greater(Real a, Real b) { return hn::Max(a, b); }
HWY_INLINE Real magnitude(Real value) { return hn::Abs(value); }
HWY_INLINE Real nearest_whole(Real value) { return hn::Round(value); }
HWY_INLINE Real if_less(Real a, Real b, Real then, Real otherwise) {
  return hn::IfThenElse(hn::Lt(a, b), then, otherwise);
}

#define NMS_FORMULA HWY_INLINE
#include "nms/rotated-inl.h"
#undef NMS_FORMULA

HWY_INLINE Real load(const double* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Real value, double* to) { hn::StoreU(value, Tag(), to); }
HWY_INLINE void store(Real value, float* to) {
  const hn::Rebind<float, Tag> narrow;
  hn::StoreU(hn::DemoteTo(narrow, value), narrow, to);
}
HWY_INLINE bool any_above(Real value, Real floor) {
  return !hn::AllFalse(Tag(), hn::Gt(value, floor));
}

}  // namespace wide

#else

namespace wide {

using namespace polygon;
inline constexpr std::size_t kLanes = 1;

HWY_INLINE double load(const double* from) { return *from; }
template <class Value>
HWY_INLINE void store(double value, Value* to) {
  *to = static_cast<Value>(value);
}
HWY_INLINE bool any_above(double value, double floor) { return value > floor; }

}  // namespace wide

#endif

/// Rectangles on their way between vectors and Scratch::rectangles, member by member.
struct Rectangles {
  static constexpr std::size_t kRoom = 32;

  HWY_INLINE void set(std::size_t i, const polygon::Rectangle& box) {
    x[i] = box.x;
    y[i] = box.y;
    half_width[i] = box.half_width;
    half_height[i] = box.half_height;
    cos[i] = box.cos;
    sin[i] = box.sin;
  }
  [[nodiscard]] HWY_INLINE polygon::Rectangle get(std::size_t i) const {
    return {x[i], y[i], half_width[i], half_height[i], cos[i], sin[i]};
  }
  HWY_INLINE void store(std::size_t i, const wide::Rectangle& box) {
    wide::store(box.x, x + i);
    wide::store(box.y, y + i);
    wide::store(box.half_width, half_width + i);
    wide::store(box.half_height, half_height + i);
    wide::store(box.cos, cos + i);
    wide::store(box.sin, sin + i);
  }
  [[nodiscard]] HWY_INLINE wide::Rectangle load(std::size_t i) const {
    return {wide::load(x + i),           wide::load(y + i),   wide::load(half_width + i),
            wide::load(half_height + i), wide::load(cos + i), wide::load(sin + i)};
  }

  double x[kRoom], y[kRoom], half_width[kRoom], half_height[kRoom], cos[kRoom], sin[kRoom];
};

HWY_INLINE std::size_t in_whole_vectors(std::size_t count) {
  return (count + wide::kLanes - 1) / wide::kLanes * wide::kLanes;
}

/// Fills Scratch::rectangles, and Scratch::outer_bounds with a NaN for each box that is not valid.
HWY_NOINLINE inline void prepare_rectangles(const Candidates& candidates, Scratch& scratch) {
  constexpr std::size_t kRoom = Rectangles::kRoom;
  for (std::size_t first = 0; first < candidates.count; first += kRoom) {
    const std::size_t count = std::min(kRoom, candidates.count - first);
    double given[5][kRoom];
    for (std::size_t i = 0; i < in_whole_vectors(count); ++i) {
      const RotatedBox& box = candidates.rotated[first + std::min(i, count - 1)];
      given[0][i] = box.cx;
      given[1][i] = box.cy;
      given[2][i] = box.width;
      given[3][i] = box.height;
      given[4][i] = box.angle;
    }
    Rectangles made;
    float corners[4][kRoom];
    for (std::size_t i = 0; i < count; i += wide::kLanes) {
      const auto x = wide::load(given[0] + i), y = wide::load(given[1] + i);
      const auto width = wide::load(given[2] + i), height = wide::load(given[3] + i);
      const auto angle = wide::load(given[4] + i);
      const auto zero = wide::splat(0);
      const wide::Rectangle box = wide::rectangle(x, y, width, height, angle);
      const wide::Corners bounds =
          wide::around(box, wide::if_less(zero, box.half_width, wide::splat(1), zero));
      made.store(i, box);
      wide::store(bounds.x1 + (x + y + width + height + angle) * zero, corners[0] + i);
      wide::store(bounds.y1, corners[1] + i);
      wide::store(bounds.x2, corners[2] + i);
      wide::store(bounds.y2, corners[3] + i);
    }
    for (std::size_t i = 0; i < count; ++i) {
      scratch.rectangles[first + i] = made.get(i);
      scratch.outer_bounds[first + i] = {corners[0][i], corners[1][i], corners[2][i],
                                         corners[3][i]};
    }
  }
}

/// rotated_overlap() for `count` pairs of indices. Writes whole vectors.
HWY_NOINLINE inline void rotated_overlaps(const Frame& frame, const std::uint32_t* own,
                                          const std::uint32_t* other, std::size_t count,
                                          float floor, float* overlaps) {
  frame.charge(count);  // Clipping one pair costs as much as testing a leaf.
  const polygon::Rectangle* boxes = frame.scratch.rectangles.data();
  const Overlap measure = frame.options.overlap;
  for (std::size_t first = 0; first < count; first += Rectangles::kRoom) {
    const std::size_t size = std::min(Rectangles::kRoom, count - first);
    Rectangles smallers, largers;
    for (std::size_t i = 0; i < in_whole_vectors(size); ++i) {
      const std::uint32_t a = own[first + std::min(i, size - 1)];
      const std::uint32_t b = other[first + std::min(i, size - 1)];
      const std::uint32_t smaller =
          polygon::is_smaller(area(boxes[a]), a, area(boxes[b]), b) ? a : b;
      smallers.set(i, boxes[smaller]);
      largers.set(i, boxes[a ^ b ^ smaller]);
    }
    for (std::size_t i = 0; i < size; i += wide::kLanes) {
      const wide::Rectangle smaller = smallers.load(i), larger = largers.load(i);
      const auto most = wide::most_shared(smaller, larger);
      auto overlap = wide::overlap(measure, smaller, larger, most);
      if (wide::any_above(overlap, wide::splat(floor))) {
        overlap = wide::overlap(measure, smaller, larger, wide::shared_area(smaller, larger, most));
      }
      wide::store(overlap, overlaps + first + i);
    }
  }
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
