#include "formats/box_forms.h"

#include <cmath>
#include <complex>

#include "nms/rotated.h"

namespace formats {
namespace {

float radians(double degrees) {
  // Whole turns go first, which is exact in degrees.
  return static_cast<float>(std::remainder(degrees, 360) * (M_PI / 180));
}

nms::RotatedBox rectangle_through(const BoxNumbers& numbers) {
  using Point = std::complex<double>;
  const Point a(numbers[0], numbers[1]), b(numbers[2], numbers[3]);
  const Point c(numbers[4], numbers[5]), d(numbers[6], numbers[7]);
  const Point along = (b - a + c - d) / 2.0, across = (d - a + c - b) / 2.0;
  const double width = std::abs(along), height = std::abs(across);
  const double longer = std::max(width, height);
  // A rectangle's sides are square to each other, and its diagonals share their middle.
  const double skew = std::fabs(std::real(along * std::conj(across)));
  constexpr double kRounding = 0.02;
  if (skew > kRounding * longer * longer || std::abs(a + c - b - d) > 2 * kRounding * longer) {
    throw nms::Error(
        "the four corners make no rectangle; if they are fractions of an image that is not square, "
        "save them in pixels");
  }
  const Point centre = (a + b + c + d) / 4.0;
  const double angle = std::arg(width >= height ? along : across * Point(0, -1));
  return {static_cast<float>(centre.real()), static_cast<float>(centre.imag()),
          static_cast<float>(width), static_cast<float>(height), static_cast<float>(angle)};
}

}  // namespace

void set_box(Detection& detection, BoxForm form, const BoxNumbers& numbers) {
  const float x = numbers[0], y = numbers[1], w = numbers[2], h = numbers[3];
  detection.rotated.reset();
  switch (form) {
    case BoxForm::corners:
      detection.box = {x, y, numbers[2], numbers[3]};
      return;
    case BoxForm::corner_and_size:
      detection.box = {x, y, x + w, y + h};
      return;
    case BoxForm::centre_and_size:
      detection.box = nms::unrotated({x, y, w, h, 0});
      return;
    case BoxForm::in_radians:
      detection.rotated = {x, y, w, h, numbers[4]};
      break;
    case BoxForm::in_degrees:
      detection.rotated = {x, y, w, h, radians(numbers[4])};
      break;
    case BoxForm::four_corners:
      detection.rotated = rectangle_through(numbers);
      break;
  }
  detection.box = nms::upright(*detection.rotated);
}

std::array<float, 4> numbers_of(const nms::Box& box, BoxForm form) {
  if (form == BoxForm::corners) return {box.x1, box.y1, box.x2, box.y2};
  const nms::RotatedBox centred = nms::rotated_by(box, 0);
  if (form == BoxForm::corner_and_size) return {box.x1, box.y1, centred.width, centred.height};
  return {centred.cx, centred.cy, centred.width, centred.height};
}

const char* in_words(BoxForm form) {
  constexpr const char* kWords[] = {"the corners",
                                    "the top left corner and the size",
                                    "the centre and the size",
                                    "the centre, the size and the angle in radians",
                                    "the centre, the size and the angle in degrees",
                                    "the corners of a rotated box"};
  return kWords[static_cast<int>(form)];
}

}  // namespace formats
