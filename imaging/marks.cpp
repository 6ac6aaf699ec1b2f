#include "imaging/marks.h"

#include <algorithm>
#include <cmath>

namespace nms::imaging {
namespace {

Axis axis_of(int first, int samples, int cells) {
  cells = std::min(cells, samples);
  // Divided twice, as in cv::resize: the last bit decides which cell a sample on a border takes.
  return {first, samples, cells, 1 / (static_cast<double>(samples) / cells)};
}

/// Appends, for each row of `area`, its pixels whose centres are in the box.
void add_runs(const RotatedBox& box, Rect area, std::vector<Run>& runs) {
  const double cos = std::cos(double{box.angle});
  const double sin = std::sin(double{box.angle});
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
    runs.push_back(left < right ? Run{static_cast<int>(left), static_cast<int>(right)} : Run{});
  }
}

}  // namespace

void Marks::start(const Picture& picture) {
  bounds_ = picture.area();
  space_ = picture.space;
  components_ = picture.components;
  coarsenings_.clear();
  blends_.clear();
  runs_.clear();
  opacities_.clear();
}

void Marks::fill(Rect area, Colour colour, int opacity, const std::optional<RotatedBox>& shape) {
  area = intersection(area, bounds_);
  if (!area.is_empty()) add_blend(add_region(area, shape), colour, opacity);
}

void Marks::outline(Rect area, int thickness, Colour colour, int opacity) {
  if (std::min(area.width, area.height) <= 2 * thickness) {
    fill(area, colour, opacity);
    return;
  }
  const int side = area.height - 2 * thickness;
  for (const Rect line : {Rect{area.x, area.y, area.width, thickness},
                          Rect{area.x, area.bottom() - thickness, area.width, thickness},
                          Rect{area.x, area.y + thickness, thickness, side},
                          Rect{area.right() - thickness, area.y + thickness, thickness, side}}) {
    fill(line, colour, opacity);
  }
}

void Marks::outline(Rect area, const RotatedBox& box, int thickness, Colour colour, int opacity) {
  area = intersection(area, bounds_);
  if (area.is_empty()) return;
  const auto both = static_cast<float>(2 * thickness);
  const Region left = add_region(area, box);
  const Region right =
      add_region(area, RotatedBox{box.cx, box.cy, box.width - both, box.height - both, box.angle});
  // The runs of the box and of its hole become those to the left and to the right of the hole.
  for (int row = 0; row < area.height; ++row) {
    Run& outer = runs_[left.first_run + row];
    Run& hole = runs_[right.first_run + row];
    if (outer.left < outer.right && hole.left < hole.right) {
      const Run to_the_right{hole.right, outer.right};
      outer.right = hole.left;
      hole = to_the_right;
    } else {
      hole = {};
    }
  }
  add_blend(left, colour, opacity);
  add_blend(right, colour, opacity);
}

void Marks::stamp(const Mask& mask, int x, int y, Colour colour) {
  const Rect area = intersection({x, y, mask.width, mask.height}, bounds_);
  if (area.is_empty()) return;
  add_blend({area}, colour, kOpaque, opacities_.size());
  for (int row = area.y; row < area.bottom(); ++row) {
    const auto first = mask.opacities.begin() + std::ptrdiff_t{row - y} * mask.width + (area.x - x);
    opacities_.insert(opacities_.end(), first, first + area.width);
  }
}

void Marks::coarsen(Rect area, int cells, bool is_smooth, const std::optional<RotatedBox>& shape) {
  area = intersection(area, bounds_);
  if (area.is_empty()) return;
  cells = std::clamp(cells, 1, kMostCells);
  // A cell of one pixel would hide nothing.
  const int cell = std::max(2, (std::max(area.width, area.height) + cells - 1) / cells);
  Coarsening& mark = coarsenings_.emplace_back();
  mark.region = add_region(area, shape);
  mark.is_smooth = is_smooth;
  for (std::size_t i = 0; i < components_.size(); ++i) {
    const Rect samples = components_[i].samples_of(area);
    mark.grids[i] = {axis_of(samples.x, samples.width, (area.width + cell - 1) / cell),
                     axis_of(samples.y, samples.height, (area.height + cell - 1) / cell)};
  }
}

Region Marks::add_region(Rect area, const std::optional<RotatedBox>& shape) {
  if (!shape) return {area};
  const Region region{area, runs_.size()};
  add_runs(*shape, area, runs_);
  return region;
}

void Marks::add_blend(Region region, Colour colour, int opacity, std::size_t first_opacity) {
  const auto levels = components_of(colour, space_);
  blends_.push_back({region,
                     first_opacity,
                     {levels[0], levels[1], levels[2]},
                     static_cast<std::uint8_t>(opacity)});
}

}  // namespace nms::imaging
