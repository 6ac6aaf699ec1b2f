// Where a model's input lies in the frame.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "imaging/geometry.h"
#include "nms/settings.h"

namespace nms::detectors {

using imaging::Size;

/// How a picture was brought to the size of a model's input.
enum class Fit : std::int32_t {
  stretch,    ///< Scaled to fill it.
  letterbox,  ///< Scaled with its aspect ratio kept, and centred.
  top_left,   ///< Scaled with its aspect ratio kept, and padded right and below.
  pad,        ///< Not scaled, and padded right and below.
};

/// For a property, in the order of Fit.
std::vector<Choice> fit_choices();

inline constexpr float kFar = std::numeric_limits<float>::max();

/// frame x = (input x - pad_x) * scale_x + origin_x, and likewise y. A scale is negative where the
/// picture was mirrored along that axis.
struct Placement {
  std::int32_t swaps_axes = 0;  ///< The input's x and y are exchanged first.
  float pad_x = 0, pad_y = 0;
  float scale_x = 1, scale_y = 1;
  float origin_x = 0, origin_y = 0;
  /// Boxes are clipped to this part of the frame. One that lies wholly outside it is left out.
  Box clip{-kFar, -kFar, kFar, kFar};
  /// For a tile: where the tiles before it end (x1, y1), and where those after it start (x2, y2).
  Box seams{-kFar, -kFar, kFar, kFar};
  /// A box whose longer side is shorter than this, in frame pixels, is left to another pass.
  float least_side = 0;
};

/// Such as "640x480".
std::string text_of(Size size);

/// For a picture that was turned upright and then drawn on `target` in the model's input. It is
/// `tile` of the frame, and boxes are clipped to that.
Placement place(imaging::Rect tile, imaging::Orientation orientation, imaging::Rect target);

/// Where `fit` puts a picture in the input. Fractions are cut off, as nvinfer does. Throws Error
/// for an empty size.
imaging::Rect fitted_area(Size picture, Size input, Fit fit);

/// For an upright picture that is the whole frame, or a tile with its top left corner at (x, y).
/// Boxes are clipped to the picture. Throws Error for an empty size.
Placement place(Size picture, Size input, Fit fit, int x = 0, int y = 0);

}  // namespace nms::detectors
