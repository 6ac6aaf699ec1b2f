// Changes a host picture in its own format. Whatever lies outside the picture is left out.
#pragma once

#include <cstdint>
#include <vector>

#include "imaging/picture.h"

namespace nms::imaging {

inline constexpr int kOpaque = 255;

/// An opacity for each pixel, row by row.
struct Mask {
  int width = 0, height = 0;
  std::vector<std::uint8_t> opacities;
};

void fill(const Picture& picture, Rect area, Colour colour, int opacity = kOpaque);
/// The line lies inside `area`.
void outline(const Picture& picture, Rect area, int thickness, Colour colour,
             int opacity = kOpaque);
void stamp(const Picture& picture, const Mask& mask, int x, int y, Colour colour);

/// Both keep only the means of a grid with `cells` along the longer side, so that a near face is
/// hidden as well as a far one.
void pixelate(const Picture& picture, Rect area, int cells);
void blur(const Picture& picture, Rect area, int cells);

}  // namespace nms::imaging
