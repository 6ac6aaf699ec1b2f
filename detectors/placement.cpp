#include "detectors/placement.h"

#include <algorithm>
#include <string>

namespace nms::detectors {
namespace {

void require_area(Size size, const char* what) {
  if (size.width > 0 && size.height > 0) return;
  throw Error(std::string(what) + " has no area: it is " + text_of(size));
}

int scaled(std::int64_t side, int to, int from) {
  return static_cast<int>(std::max<std::int64_t>(1, side * to / from));
}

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

}  // namespace

std::vector<Choice> fit_choices() {
  return {{"stretch", "Scaled to fill it"},
          {"letterbox", "Scaled with its aspect ratio kept, and centred"},
          {"top-left", "Scaled with its aspect ratio kept, and padded right and below"},
          {"pad", "Not scaled, and padded right and below"}};
}

std::string text_of(Size size) {
  return std::to_string(size.width) + "x" + std::to_string(size.height);
}

imaging::Rect fitted_area(Size picture, Size input, Fit fit) {
  const Size size = fitted_size(picture, input, fit);
  if (fit != Fit::letterbox) return {0, 0, size.width, size.height};
  return {(input.width - size.width) / 2, (input.height - size.height) / 2, size.width,
          size.height};
}

Placement place(imaging::Rect tile, imaging::Orientation orientation, imaging::Rect target) {
  const auto real = [](int value) { return static_cast<float>(value); };
  if (orientation.swaps_axes) target = {target.y, target.x, target.height, target.width};
  Placement placement;
  placement.swaps_axes = orientation.swaps_axes ? 1 : 0;
  placement.pad_x = real(target.x);
  placement.pad_y = real(target.y);
  placement.scale_x = real(orientation.mirrors_x ? -tile.width : tile.width) / real(target.width);
  placement.scale_y =
      real(orientation.mirrors_y ? -tile.height : tile.height) / real(target.height);
  placement.clip = {real(tile.x), real(tile.y), real(tile.x) + real(tile.width),
                    real(tile.y) + real(tile.height)};
  placement.origin_x = orientation.mirrors_x ? placement.clip.x2 : placement.clip.x1;
  placement.origin_y = orientation.mirrors_y ? placement.clip.y2 : placement.clip.y1;
  return placement;
}

Placement place(Size picture, Size input, Fit fit, int x, int y) {
  return place({x, y, picture.width, picture.height}, {}, fitted_area(picture, input, fit));
}

}  // namespace nms::detectors
