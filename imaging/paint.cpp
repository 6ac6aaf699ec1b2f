#include "imaging/paint.h"

#include <algorithm>
#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>

#include "imaging/convert.h"

namespace nms::imaging {
namespace {

void blend_sample(const Component& component, std::uint8_t* sample, int level, int opacity) {
  const int old = component.bytes == 1 ? sample[0] : sample[0] | sample[1] << 8;
  const int mixed =
      ((level << component.extra_bits) * opacity + old * (kOpaque - opacity) + kOpaque / 2) /
      kOpaque;
  const int value = mixed >> component.unused_bits << component.unused_bits;
  sample[0] = value & 0xFF;
  if (component.bytes == 2) sample[1] = value >> 8;
}

/// `opacity_at` is asked about pixels of `area` only.
template <typename OpacityAt>
void blend(const Picture& picture, Rect area, Colour colour, const OpacityAt& opacity_at) {
  area = intersection(area, picture.area());
  if (area.is_empty()) return;
  const auto values = components_of(colour, picture.space);
  for (int i = 0; i < picture.component_count(); ++i) {
    const Component component = picture.components[i];
    const Rect samples = component.samples_of(area);
    for (int row = samples.y; row < samples.bottom(); ++row) {
      const int y = std::max(row << component.y_shift, area.y);
      for (int column = samples.x; column < samples.right(); ++column) {
        const int opacity = opacity_at(std::max(column << component.x_shift, area.x), y);
        blend_sample(component, component.at(column, row), values[i], opacity);
      }
    }
  }
}

void coarsen(const Picture& picture, Rect area, int cells, bool smooth) {
  area = intersection(area, picture.area());
  if (area.is_empty()) return;
  // A cell of one pixel would hide nothing.
  const int cell = std::max(2, (std::max(area.width, area.height) + cells - 1) / cells);
  const cv::Size grid((area.width + cell - 1) / cell, (area.height + cell - 1) / cell);
  cv::Mat samples;
  cv::Mat means;
  for (int i = 0; i < picture.component_count(); ++i) {
    const Component& component = picture.components[i];
    cv::Mat view = view_of(component, area);
    const int channel = component.offset / component.bytes;
    cv::extractChannel(view, samples, channel);
    cv::resize(samples, means, grid, 0, 0, cv::INTER_AREA);
    if (smooth) cv::GaussianBlur(means, means, {3, 3}, 0);
    cv::resize(means, samples, view.size(), 0, 0, smooth ? cv::INTER_CUBIC : cv::INTER_NEAREST);
    if (component.bytes == 2) {
      // Cubic curves overshoot, and 10 bits in 16 do not stop them.
      const int most = ((256 << component.extra_bits) - 1) >> component.unused_bits
                                                                  << component.unused_bits;
      cv::min(samples, most, samples);
      cv::bitwise_and(samples, cv::Scalar(most), samples);
    }
    cv::insertChannel(samples, view, channel);
  }
}

}  // namespace

void fill(const Picture& picture, Rect area, Colour colour, int opacity) {
  blend(picture, area, colour, [opacity](int /*x*/, int /*y*/) { return opacity; });
}

void outline(const Picture& picture, Rect area, int thickness, Colour colour, int opacity) {
  if (std::min(area.width, area.height) <= 2 * thickness) {
    fill(picture, area, colour, opacity);
    return;
  }
  const int side = area.height - 2 * thickness;
  for (const Rect line : {Rect{area.x, area.y, area.width, thickness},
                          Rect{area.x, area.bottom() - thickness, area.width, thickness},
                          Rect{area.x, area.y + thickness, thickness, side},
                          Rect{area.right() - thickness, area.y + thickness, thickness, side}}) {
    fill(picture, line, colour, opacity);
  }
}

void stamp(const Picture& picture, const Mask& mask, int x, int y, Colour colour) {
  blend(picture, {x, y, mask.width, mask.height}, colour,
        [&](int column, int row) { return mask.opacities[(row - y) * mask.width + (column - x)]; });
}

void pixelate(const Picture& picture, Rect area, int cells) {
  coarsen(picture, area, cells, false);
}

void blur(const Picture& picture, Rect area, int cells) { coarsen(picture, area, cells, true); }

}  // namespace nms::imaging
