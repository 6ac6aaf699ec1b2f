// Where a model's input lies in the frame.
#pragma once

#include <cstdint>
#include <limits>

#include "nms/nms.h"

namespace nms::detectors {

struct Size {
  int width = 0, height = 0;
};

/// How a picture was brought to the size of a model's input.
enum class Fit : std::int32_t {
  stretch,    ///< Scaled to fill it.
  letterbox,  ///< Scaled with its aspect ratio kept, and centred.
  top_left,   ///< Scaled with its aspect ratio kept, and padded right and below.
  pad,        ///< Not scaled, and padded right and below.
};

/// frame x = (input x - pad_x) * scale_x + origin_x, and likewise y.
struct Placement {
  float pad_x = 0, pad_y = 0;
  float scale_x = 1, scale_y = 1;
  float origin_x = 0, origin_y = 0;
  /// Boxes are clipped to this part of the frame. One that lies wholly outside it is left out.
  Box clip{std::numeric_limits<float>::lowest(), std::numeric_limits<float>::lowest(),
           std::numeric_limits<float>::max(), std::numeric_limits<float>::max()};
};

/// The size of `picture` inside `input`, without padding. Fractions are cut off, as nvinfer does.
Size fitted_size(Size picture, Size input, Fit fit);

/// For a picture that is the whole frame, or a tile of it with its top left corner at (x, y).
/// Boxes are clipped to the picture. Throws Error for an empty size.
Placement place(Size picture, Size input, Fit fit, int x = 0, int y = 0);

}  // namespace nms::detectors
