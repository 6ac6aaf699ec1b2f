// Measures of boxes.
#pragma once

#include "nms/nms.h"
#include "nms/rules.h"

namespace tracking {

/// A value for each direction.
struct Pair {
  float x = 0, y = 0;
};

inline double square(double value) { return value * value; }
inline double width_of(const nms::Box& box) { return static_cast<double>(box.x2) - box.x1; }
inline double height_of(const nms::Box& box) { return static_cast<double>(box.y2) - box.y1; }

inline bool is_trackable(const nms::Box& box, float score) {
  return nms::is_valid(box, score) && !nms::is_empty(box);
}

/// On each side, by that share of its size.
inline nms::Box widened(const nms::Box& box, Pair margin) {
  const float x = margin.x * (box.x2 - box.x1);
  const float y = margin.y * (box.y2 - box.y1);
  return {box.x1 - x, box.y1 - y, box.x2 + x, box.y2 + y};
}

inline float iou(const nms::Box& a, const nms::Box& b) {
  return nms::scalar::overlap(nms::Overlap::iou, nms::scalar::corners(a), nms::scalar::corners(b));
}

}  // namespace tracking
