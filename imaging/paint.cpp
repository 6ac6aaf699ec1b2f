#include "imaging/paint.h"

#include <algorithm>
#include <cmath>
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

/// The samples of `area` in that component, as they are but for `runs`, where they are `changed`.
cv::Mat with_runs_from(const cv::Mat& changed, const Component& component, Rect area,
                       const Runs& runs) {
  cv::Mat mixed;
  cv::extractChannel(view_of(component, area), mixed, component.offset / component.bytes);
  const Rect all = component.samples_of(area);
  for (const Rect run : runs) {
    const Rect part = intersection(component.samples_of(run), all);
    if (run.is_empty() || part.is_empty()) continue;
    const cv::Rect place(part.x - all.x, part.y - all.y, part.width, part.height);
    changed(place).copyTo(mixed(place));
  }
  return mixed;
}

void coarsen(const Picture& picture, Rect area, int cells, bool smooth, const Runs& runs) {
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
    cv::insertChannel(runs.empty() ? samples : with_runs_from(samples, component, area, runs), view,
                      channel);
  }
}

}  // namespace

Runs runs_of(const RotatedBox& box, Rect area) {
  const double cos = std::cos(double{box.angle});
  const double sin = std::sin(double{box.angle});
  Runs runs;
  for (int row = area.y; row < area.bottom(); ++row) {
    const double y = row + 0.5 - box.cy;
    double left = area.x;
    double right = area.right();
    // Keeps the x, counted from the centre, for which |x * step + start| <= side / 2.
    const auto keep_within = [&](double step, double start, double side) {
      const double safe_step = std::copysign(std::max(std::abs(step), 1e-30), step);
      const double middle = box.cx - start / safe_step;
      const double reach = side / 2 / std::abs(safe_step);
      left = std::max(left, std::ceil(middle - reach - 0.5));
      right = std::min(right, std::floor(middle + reach + 0.5));
    };
    keep_within(cos, y * sin, box.width);
    keep_within(-sin, y * cos, box.height);
    runs.push_back(left < right
                       ? Rect{static_cast<int>(left), row, static_cast<int>(right - left), 1}
                       : Rect{});
  }
  return runs;
}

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

void outline(const Picture& picture, Rect area, const RotatedBox& box, int thickness, Colour colour,
             int opacity) {
  const auto both = static_cast<float>(2 * thickness);
  const Runs outer = runs_of(box, area);
  const Runs inner =
      runs_of({box.cx, box.cy, box.width - both, box.height - both, box.angle}, area);
  for (std::size_t i = 0; i < outer.size(); ++i) {
    const Rect run = outer[i];
    const Rect hole = inner[i].is_empty() ? Rect{run.right(), run.y, 0, 1} : inner[i];
    fill(picture, {run.x, run.y, hole.x - run.x, 1}, colour, opacity);
    fill(picture, {hole.right(), run.y, run.right() - hole.right(), 1}, colour, opacity);
  }
}

void stamp(const Picture& picture, const Mask& mask, int x, int y, Colour colour) {
  blend(picture, {x, y, mask.width, mask.height}, colour,
        [&](int column, int row) { return mask.opacities[(row - y) * mask.width + (column - x)]; });
}

void pixelate(const Picture& picture, Rect area, int cells, const Runs& runs) {
  coarsen(picture, area, cells, false, runs);
}

void blur(const Picture& picture, Rect area, int cells, const Runs& runs) {
  coarsen(picture, area, cells, true, runs);
}

}  // namespace nms::imaging
