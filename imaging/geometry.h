// Sizes, areas and turns of pictures, in whole pixels.
#pragma once

namespace nms::imaging {

struct Size {
  int width = 0, height = 0;

  bool operator==(Size other) const { return width == other.width && height == other.height; }
  bool operator!=(Size other) const { return !(*this == other); }
};

struct Rect {
  int x = 0, y = 0, width = 0, height = 0;

  [[nodiscard]] int right() const { return x + width; }
  [[nodiscard]] int bottom() const { return y + height; }
  [[nodiscard]] Size size() const { return {width, height}; }
  [[nodiscard]] bool is_empty() const { return width <= 0 || height <= 0; }
  bool operator==(Rect other) const {
    return x == other.x && y == other.y && size() == other.size();
  }
};

/// What turns a stored picture upright: it is mirrored along its own axes, and then transposed.
struct Orientation {
  bool mirrors_x = false, mirrors_y = false, swaps_axes = false;

  [[nodiscard]] bool is_upright() const { return !mirrors_x && !mirrors_y && !swaps_axes; }
  /// From the stored size to the upright one, and back.
  [[nodiscard]] Size turned(Size size) const {
    return swaps_axes ? Size{size.height, size.width} : size;
  }
};

}  // namespace nms::imaging
