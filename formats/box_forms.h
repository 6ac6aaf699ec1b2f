// The ways in which files give a box as numbers.
#pragma once

#include <array>

#include "formats/image_set.h"

namespace formats {

enum class BoxForm {
  corners,          ///< x1, y1, x2, y2
  corner_and_size,  ///< x, y, w, h
  centre_and_size,  ///< cx, cy, w, h
  in_radians,       ///< cx, cy, w, h, angle
  in_degrees,
  four_corners,  ///< x1, y1 to x4, y4, in order around a rotated box
};

using BoxNumbers = std::array<float, 8>;

/// Sets `box` and `rotated`. Throws nms::Error for four corners that make no rectangle.
void set_box(Detection& detection, BoxForm form, const BoxNumbers& numbers);

/// For the upright forms, since no method moves a rotated box.
std::array<float, 4> numbers_of(const nms::Box& box, BoxForm form);

/// Such as "the centre and the size".
const char* in_words(BoxForm form);

}  // namespace formats
