#include "imaging/picture.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "cuda/handles.h"

namespace nms::imaging {
namespace {

constexpr float kNoChroma = 128;

/// How luma and chroma from 0 to 255 are squeezed into the samples.
struct Range {
  float black, luma, chroma;
};

Range range_of(const ColourSpace& space) {
  return space.full_range ? Range{0, 1, 1} : Range{16, 219.0F / 255, 224.0F / 255};
}

std::uint8_t to_byte(float value) {
  return static_cast<std::uint8_t>(std::lround(std::clamp(value, 0.0F, 255.0F)));
}

}  // namespace

Rect intersection(Rect a, Rect b) {
  const int x = std::max(a.x, b.x);
  const int y = std::max(a.y, b.y);
  return {x, y, std::min(a.right(), b.right()) - x, std::min(a.bottom(), b.bottom()) - y};
}

ColourMatrix matrix_to_rgb(const ColourSpace& space) {
  if (space.kind != ColourSpace::Kind::yuv) return {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0};
  const Range range = range_of(space);
  const float green_weight = 1 - space.red_weight - space.blue_weight;
  const float y = 1 / range.luma;
  const float red_v = 2 * (1 - space.red_weight) / range.chroma;
  const float blue_u = 2 * (1 - space.blue_weight) / range.chroma;
  const float green_u = -blue_u * space.blue_weight / green_weight;
  const float green_v = -red_v * space.red_weight / green_weight;
  const auto constant = [&](float chroma) { return -y * range.black - chroma * kNoChroma; };
  return {y, 0,       red_v,   constant(red_v),              //
          y, green_u, green_v, constant(green_u + green_v),  //
          y, blue_u,  0,       constant(blue_u)};
}

std::array<std::uint8_t, 3> components_of(Colour colour, const ColourSpace& space) {
  if (space.kind == ColourSpace::Kind::rgb) return {colour.red, colour.green, colour.blue};
  const Range range = range_of(space);
  const auto red = static_cast<float>(colour.red);
  const auto green = static_cast<float>(colour.green);
  const auto blue = static_cast<float>(colour.blue);
  const float luma = green + space.red_weight * (red - green) + space.blue_weight * (blue - green);
  return {to_byte(range.black + range.luma * luma),
          to_byte(kNoChroma + range.chroma * (blue - luma) / (2 * (1 - space.blue_weight))),
          to_byte(kNoChroma + range.chroma * (red - luma) / (2 * (1 - space.red_weight)))};
}

std::uint8_t* Component::at(int column, int row) const {
  return plane + std::ptrdiff_t{row} * row_stride + std::ptrdiff_t{column} * pixel_stride + offset;
}

Rect Component::samples_of(Rect area) const {
  const int x = area.x >> x_shift;
  const int y = area.y >> y_shift;
  return {x, y, ((area.right() - 1) >> x_shift) + 1 - x, ((area.bottom() - 1) >> y_shift) + 1 - y};
}

cuda::Context context_of(const Picture& picture) {
  return picture.context ? picture.context : cuda::context_of(picture.components[0].plane);
}

Size Framing::upright(Size stored) const {
  // Less than this is rounding by a scaler, and resampling for it would only blur.
  constexpr double kSquareWithin = 1.02;
  const auto stretched = [](int side, double factor) {
    constexpr double kLongest = 1 << 24;
    return factor < kSquareWithin
               ? side
               : static_cast<int>(std::lround(std::min(side * factor, kLongest)));
  };
  return orientation.turned(
      {stretched(stored.width, pixel_aspect), stretched(stored.height, 1 / pixel_aspect)});
}

Picture Picture::crop(Rect part) const {
  Picture cropped = *this;
  cropped.width = part.width;
  cropped.height = part.height;
  for (int i = 0; i < component_count(); ++i) {
    Component& component = cropped.components[i];
    const Rect samples = component.samples_of(part);
    component.plane = component.at(samples.x, samples.y) - component.offset;
  }
  return cropped;
}

}  // namespace nms::imaging
