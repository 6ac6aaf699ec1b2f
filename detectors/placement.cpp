#include "detectors/placement.h"

#include <algorithm>
#include <string>

namespace nms::detectors {
namespace {

void require_area(Size size, const char* what) {
  if (size.width > 0 && size.height > 0) return;
  throw Error(std::string(what) + " has no area: it is " + std::to_string(size.width) + "x" +
              std::to_string(size.height));
}

int scaled(std::int64_t side, int to, int from) {
  return std::max(1, static_cast<int>(side * to / from));
}

}  // namespace

Size fitted_size(Size picture, Size input, Fit fit) {
  require_area(picture, "the picture");
  require_area(input, "the model's input");
  if (fit == Fit::stretch) return input;
  if (fit == Fit::pad) return picture;
  if (std::int64_t{picture.width} * input.height >= std::int64_t{picture.height} * input.width) {
    return {input.width, scaled(picture.height, input.width, picture.width)};
  }
  return {scaled(picture.width, input.height, picture.height), input.height};
}

Placement place(Size picture, Size input, Fit fit, int x, int y) {
  const auto real = [](int value) { return static_cast<float>(value); };
  const Size fitted = fitted_size(picture, input, fit);
  Placement placement;
  if (fit == Fit::letterbox) {
    placement.pad_x = real((input.width - fitted.width) / 2);
    placement.pad_y = real((input.height - fitted.height) / 2);
  }
  placement.scale_x = real(picture.width) / real(fitted.width);
  placement.scale_y = real(picture.height) / real(fitted.height);
  placement.origin_x = real(x);
  placement.origin_y = real(y);
  placement.clip = {real(x), real(y), real(x) + real(picture.width),
                    real(y) + real(picture.height)};
  return placement;
}

}  // namespace nms::detectors
