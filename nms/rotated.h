// Rotated boxes one at a time, for host and device code.
#pragma once

#include <cfloat>
#include <cmath>
#include <cstddef>

#include "nms/nms.h"
#include "nms/overlap.h"

// Inlined, the clipping would take registers from the kernels' way for upright boxes.
#ifdef __CUDACC__
#define NMS_OUT_OF_LINE __noinline__
#else
#define NMS_OUT_OF_LINE
#endif

namespace nms::polygon {

using Real = double;

NMS_HOST_DEVICE inline double splat(double value) { return value; }
NMS_HOST_DEVICE inline double lesser(double a, double b) { return a < b ? a : b; }
NMS_HOST_DEVICE inline double greater(double a, double b) { return a > b ? a : b; }
NMS_HOST_DEVICE inline double magnitude(double value) { return fabs(value); }
NMS_HOST_DEVICE inline double nearest_whole(double value) { return rint(value); }
NMS_HOST_DEVICE inline double if_less(double a, double b, double then, double otherwise) {
  return a < b ? then : otherwise;
}

#define NMS_FORMULA NMS_HOST_DEVICE inline
#include "nms/rotated-inl.h"
#undef NMS_FORMULA

NMS_HOST_DEVICE inline Rectangle rectangle(const RotatedBox& box) {
  return rectangle(box.cx, box.cy, box.width, box.height, box.angle);
}

NMS_HOST_DEVICE inline Box box_around(const Rectangle& box, double slack) {
  const Corners corners = around(box, slack);
  return {static_cast<float>(corners.x1), static_cast<float>(corners.y1),
          static_cast<float>(corners.x2), static_cast<float>(corners.y2)};
}

/// Which of a pair is clipped in whose axes, so that their overlap is the same in either order.
NMS_HOST_DEVICE inline bool is_smaller(double area, std::size_t index, double other_area,
                                       std::size_t other_index) {
  return area < other_area || (area == other_area && index < other_index);
}

/// To the precision of a float. Maths libraries differ in their last bit.
NMS_HOST_DEVICE inline double arctangent(double tangent) {
  for (int halving = 0; halving < 4; ++halving) tangent /= 1 + sqrt(1 + tangent * tangent);
  const double square = tangent * tangent;
  return 16 * tangent * (1 - square * (1.0 / 3 - square * (1.0 / 5 - square / 7)));
}

}  // namespace nms::polygon

namespace nms {

NMS_HOST_DEVICE inline bool is_valid(const RotatedBox& box) {
  return fabs(double{box.cx} + box.cy + box.width + box.height + box.angle) <= DBL_MAX;
}

NMS_HOST_DEVICE inline bool is_empty(const RotatedBox& box) {
  return box.width <= 0 || box.height <= 0;
}

/// The upright box around it. NaN for one that is not valid.
NMS_HOST_DEVICE inline Box upright(const RotatedBox& box) {
  return is_valid(box) ? polygon::box_around(polygon::rectangle(box), 0) : Box{NAN, NAN, NAN, NAN};
}

/// For a spatial index: valid boxes can overlap only where these do.
NMS_HOST_DEVICE inline Box outer_bounds(const RotatedBox& box) {
  return polygon::box_around(polygon::rectangle(box), is_empty(box) ? 0 : 1);
}

/// The overlap of two valid boxes, or some number up to `floor` where it is no more than that.
NMS_HOST_DEVICE NMS_OUT_OF_LINE inline float rotated_overlap(const RotatedBox* boxes,
                                                             std::size_t first, std::size_t second,
                                                             Overlap measure, float floor) {
  const bool is_in_order =
      polygon::is_smaller(double{boxes[first].width} * boxes[first].height, first,
                          double{boxes[second].width} * boxes[second].height, second);
  const RotatedBox& a = boxes[is_in_order ? first : second];
  const RotatedBox& b = boxes[is_in_order ? second : first];
  if (is_empty(a) || is_empty(b) ||
      polygon::greater(fabs(double{a.cx} - b.cx), fabs(double{a.cy} - b.cy)) >
          double{a.width} + a.height + b.width + b.height) {
    return 0;
  }
  const polygon::Rectangle smaller = polygon::rectangle(a);
  const polygon::Rectangle larger = polygon::rectangle(b);
  const double most = polygon::most_shared(smaller, larger);
  if (polygon::overlap(measure, smaller, larger, most) <= floor) return 0;
  return static_cast<float>(
      polygon::overlap(measure, smaller, larger, polygon::shared_area(smaller, larger, most)));
}

NMS_HOST_DEVICE inline RotatedBox rotated_by(const Box& box, float angle) {
  return {box.x1 / 2 + box.x2 / 2, box.y1 / 2 + box.y2 / 2, box.x2 - box.x1, box.y2 - box.y1,
          angle};
}

/// As it would lie with no angle.
NMS_HOST_DEVICE inline Box unrotated(const RotatedBox& box) {
  return {box.cx - box.width / 2, box.cy - box.height / 2, box.cx + box.width / 2,
          box.cy + box.height / 2};
}

/// With x and y exchanged.
NMS_HOST_DEVICE inline RotatedBox transposed(const RotatedBox& box) {
  return {box.cy, box.cx, box.height, box.width, 0 - box.angle};
}

/// A negative factor mirrors. Unequal ones would give a parallelogram, so the result is the
/// rectangle with its centre, its longer axis and its area.
NMS_HOST_DEVICE inline RotatedBox scaled(const RotatedBox& box, float factor_x, float factor_y) {
  const double x = fabs(factor_x);
  const double y = fabs(factor_y);
  double along = x;
  double angle = box.angle;
  if (x != y && is_valid(box)) {
    const polygon::Rectangle shape = polygon::rectangle(box);
    const bool is_wide = shape.half_width >= shape.half_height;
    const double cos = is_wide ? shape.cos : -shape.sin;
    const double sin = is_wide ? shape.sin : shape.cos;
    along = sqrt(x * cos * x * cos + y * sin * y * sin);
    angle += polygon::arctangent(cos * sin * (y - x) / (x * cos * cos + y * sin * sin));
    // `along` is for the width, which the longer axis need not be.
    const bool keeps_sides = polygon::rectangle(0, 0, 2, 1, box.angle).half_width == 1;
    if (is_wide != keeps_sides) along = x * y / along;
  }
  return {box.cx * factor_x, box.cy * factor_y, static_cast<float>(box.width * along),
          static_cast<float>(box.height * (x * y / along)),
          static_cast<float>((factor_x < 0) == (factor_y < 0) ? angle : 0 - angle)};
}

}  // namespace nms
