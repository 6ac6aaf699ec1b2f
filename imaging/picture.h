// A view of someone else's pixels of 8 to 16 bits: planar, semi-planar or packed, with any stride.
#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "imaging/geometry.h"

struct CUctx_st;

namespace nms::imaging {

Rect intersection(Rect a, Rect b);

struct Colour {
  std::uint8_t red = 0, green = 0, blue = 0;
};

/// What a picture's components mean.
struct ColourSpace {
  enum class Kind { rgb, yuv, gray };

  Kind kind = Kind::rgb;
  float red_weight = 0.299F, blue_weight = 0.114F;  ///< Shares of luma. These are BT.601's.
  bool full_range = true;                           ///< Else luma runs from 16 to 235.
};

/// Three rows of weights for three inputs and a constant.
using ColourMatrix = std::array<float, 12>;

ColourMatrix matrix_to_rgb(const ColourSpace& space);
std::array<std::uint8_t, 3> components_of(Colour colour, const ColourSpace& space);

struct Component {
  std::uint8_t* plane = nullptr;
  int row_stride = 0;
  int pixel_stride = 1;
  int offset = 0;                ///< Bytes from the start of a pixel.
  int x_shift = 0, y_shift = 0;  ///< 1 where two pixels share a sample.
  int bytes = 1;                 ///< Of a sample. Two are little-endian.
  int extra_bits = 0;            ///< How far a sample lies to the left of its 8-bit level.
  int unused_bits = 0;           ///< Those of them, at the low end, that are always 0.

  [[nodiscard]] std::uint8_t* at(int column, int row) const;
  /// The samples that the pixels of `area` use.
  [[nodiscard]] Rect samples_of(Rect area) const;
};

struct Picture {
  int width = 0, height = 0;
  ColourSpace space;
  std::array<Component, 3> components;  ///< R, G, B or Y, U, V. Gray has only the first.
  bool on_device = false;               ///< The planes are addresses in CUDA memory.
  /// The context of those addresses, where asking the driver may not do: see context_of().
  std::shared_ptr<CUctx_st> context = nullptr;

  [[nodiscard]] int component_count() const {
    return space.kind == ColourSpace::Kind::gray ? 1 : 3;
  }
  [[nodiscard]] Rect area() const { return {0, 0, width, height}; }
  /// The same pixels. `part` lies within area().
  [[nodiscard]] Picture crop(Rect part) const;
};

/// The context in which a picture on a device can be read and written. Throws cuda::DeviceError.
std::shared_ptr<CUctx_st> context_of(const Picture& picture);

/// How a picture is meant to be seen.
struct Framing {
  Rect area;  ///< The part that shows.
  Orientation orientation = {};
  double pixel_aspect = 1;  ///< A stored pixel's width over its height.

  /// The size at which so many stored pixels are upright and square, with no detail lost.
  [[nodiscard]] Size upright(Size stored) const;
};

}  // namespace nms::imaging
