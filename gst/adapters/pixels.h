// Between float boxes and the whole pixels that ROI and analytics metadata hold.
#pragma once

#include <algorithm>
#include <cmath>

#include "gst/common/frame_size.h"
#include "nms/nms.h"

namespace nmsgst {

struct Rectangle {
  int x, y, width, height;
};

/// A NaN becomes 0. Without a frame size, only what an int can hold bounds the box.
inline nms::Box clipped(const nms::Box& box, FrameSize size) {
  const auto clip = [](float value, unsigned most) {
    constexpr unsigned kLargest = 1U << 30U;
    return value > 0 ? std::min(value, static_cast<float>(most != 0 ? most : kLargest)) : 0;
  };
  return {clip(box.x1, size.width), clip(box.y1, size.height), clip(box.x2, size.width),
          clip(box.y2, size.height)};
}

/// Clipped to the frame, with each edge at the nearest pixel.
inline Rectangle to_pixels(const nms::Box& box, FrameSize size) {
  const nms::Box inside = clipped(box, size);
  const auto round = [](float value) { return static_cast<int>(std::rint(value)); };
  const int x = round(inside.x1);
  const int y = round(inside.y1);
  return {x, y, std::max(round(inside.x2) - x, 0), std::max(round(inside.y2) - y, 0)};
}

inline nms::Box to_box(const Rectangle& rectangle) {
  const auto x = static_cast<float>(rectangle.x);
  const auto y = static_cast<float>(rectangle.y);
  return {x, y, x + static_cast<float>(rectangle.width), y + static_cast<float>(rectangle.height)};
}

/// Whether two boxes are one, but for clipping and `pixels` of rounding.
inline bool coincide(const nms::Box& first, const nms::Box& second, FrameSize size, float pixels) {
  const nms::Box a = clipped(first, size);
  const nms::Box b = clipped(second, size);
  const auto far_edge = [](float near, float far) { return std::max(near, far); };
  return std::abs(a.x1 - b.x1) <= pixels && std::abs(a.y1 - b.y1) <= pixels &&
         std::abs(far_edge(a.x1, a.x2) - far_edge(b.x1, b.x2)) <= pixels &&
         std::abs(far_edge(a.y1, a.y2) - far_edge(b.y1, b.y2)) <= pixels;
}

/// Cutting a corner and a side to whole pixels can move the far edge by this much.
inline constexpr float kRounding = 2;

/// From the pixels of one frame size to those of another.
struct Scale {
  float x = 1, y = 1;

  Scale(FrameSize from, FrameSize to) {
    if (!from.is_known() || !to.is_known()) return;
    x = static_cast<float>(to.width) / static_cast<float>(from.width);
    y = static_cast<float>(to.height) / static_cast<float>(from.height);
  }
  nms::Box operator()(const nms::Box& box) const {
    return {box.x1 * x, box.y1 * y, box.x2 * x, box.y2 * y};
  }
};

}  // namespace nmsgst
