// Changes a host picture in its own format. Whatever lies outside the picture is left out.
#pragma once

#include <cstdint>
#include <vector>

#include "imaging/picture.h"
#include "nms/nms.h"

namespace nms::imaging {

inline constexpr int kOpaque = 255;

/// An opacity for each pixel, row by row.
struct Mask {
  int width = 0, height = 0;
  std::vector<std::uint8_t> opacities;
};

/// The part of an area that a shape covers: a run of pixels, perhaps empty, for each of its rows.
using Runs = std::vector<Rect>;
/// The pixels whose centres are in the box.
Runs runs_of(const RotatedBox& box, Rect area);

void fill(const Picture& picture, Rect area, Colour colour, int opacity = kOpaque);
/// The line lies inside `area`.
void outline(const Picture& picture, Rect area, int thickness, Colour colour,
             int opacity = kOpaque);
/// The line lies inside the box, and only its part in `area` is drawn.
void outline(const Picture& picture, Rect area, const RotatedBox& box, int thickness, Colour colour,
             int opacity = kOpaque);
void stamp(const Picture& picture, const Mask& mask, int x, int y, Colour colour);

/// Both keep only the means of a grid with `cells` along the longer side, so that a near face is
/// hidden as well as a far one. With `runs`, the rest of the area stays as it is.
void pixelate(const Picture& picture, Rect area, int cells, const Runs& runs = {});
void blur(const Picture& picture, Rect area, int cells, const Runs& runs = {});

}  // namespace nms::imaging
