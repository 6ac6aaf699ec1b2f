// What a mark makes of one sample. The host and the kernels both run this, so their pixels are
// equal.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "imaging/picture.h"
#include "nms/overlap.h"

namespace nms::imaging {

inline constexpr int kOpaque = 255;
/// The most cells along a side of a grid.
inline constexpr int kMostCells = 64;
/// In place of an index, for a mark that has no runs or no mask.
inline constexpr std::size_t kNone = SIZE_MAX;

/// The pixels that a shape covers in one row. There are none unless left < right.
struct Run {
  int left = 0, right = 0;
};

/// Where a mark applies: in all of `area`, or in one run for each of its rows.
struct Region {
  Rect area;  ///< Within the picture, and not empty.
  std::size_t first_run = kNone;
};

/// A mark that mixes a colour into the picture.
struct Blend {
  Region region;
  /// Where its mask starts, which has an opacity for each pixel of the area, row by row.
  std::size_t first_opacity = kNone;
  std::uint8_t levels[3] = {};     ///< For each component.
  std::uint8_t opacity = kOpaque;  ///< Where there is no mask.
};

/// A side of an area in one component, divided into equal cells.
struct Axis {
  int first = 0, samples = 0;
  int cells = 0;    ///< No more than the samples.
  double step = 0;  ///< Cells for each sample.
};

struct Grid {
  Axis across, down;
};

/// A mark that keeps only the mean of each cell of its area.
struct Coarsening {
  Region region;
  Grid grids[3];           ///< For each component.
  bool is_smooth = false;  ///< It blurs, rather than pixelates.
};

NMS_HOST_DEVICE inline int clamped(int value, int least, int most) {
  value = value < least ? least : value;
  return value > most ? most : value;
}

NMS_HOST_DEVICE inline int load(const std::uint8_t* sample, int bytes) {
  return bytes == 1 ? sample[0] : sample[0] | sample[1] << 8;
}

NMS_HOST_DEVICE inline void store(std::uint8_t* sample, int bytes, int value) {
  sample[0] = value & 0xFF;
  if (bytes == 2) sample[1] = value >> 8;
}

// Blending.

NMS_HOST_DEVICE inline int blended(const Component& component, int old, int level, int opacity) {
  const auto sum = static_cast<unsigned>((level << component.extra_bits) * opacity +
                                         old * (kOpaque - opacity) + kOpaque / 2);
  return static_cast<int>(sum / kOpaque) >> component.unused_bits << component.unused_bits;
}

/// A sample that pixels share takes the opacity of the first of them that is in the area.
NMS_HOST_DEVICE inline int opacity_at(const Blend& blend, const std::uint8_t* opacities,
                                      const Component& component, int column, int row) {
  if (blend.first_opacity == kNone) return blend.opacity;
  const Rect& area = blend.region.area;
  const std::size_t x = clamped((column << component.x_shift) - area.x, 0, area.width);
  const std::size_t y = clamped((row << component.y_shift) - area.y, 0, area.height);
  return opacities[blend.first_opacity + y * area.width + x];
}

// The means of cells. Samples and cells are counted from the start of an axis.

NMS_HOST_DEVICE inline int first_sample_of(const Axis& axis, int cell) {
  return cell * axis.samples / axis.cells;
}

NMS_HOST_DEVICE inline int last_sample_of(const Axis& axis, int cell) {
  return ((cell + 1) * axis.samples - 1) / axis.cells;
}

/// How much of a sample lies in a cell that it touches. A cell's shares add up to axis.samples.
NMS_HOST_DEVICE inline unsigned share_of(const Axis& axis, int sample, int cell) {
  const int start = sample * axis.cells - cell * axis.samples;
  return clamped(start + axis.cells, 0, axis.samples) - clamped(start, 0, axis.samples);
}

/// `sum` is of a cell's samples, each times its shares across and down. Integers add up to the same
/// in any order.
NMS_HOST_DEVICE inline std::uint16_t mean_of(const Grid& grid, std::uint64_t sum) {
  const std::uint64_t shares = static_cast<std::uint64_t>(grid.across.samples) * grid.down.samples;
  return static_cast<std::uint16_t>((sum + shares / 2) / shares);
}

/// The cell before or after, mirrored at the ends.
NMS_HOST_DEVICE inline int neighbour_of(const Axis& axis, int cell, int direction) {
  const int next = cell + direction;
  return next >= 0 && next < axis.cells ? next : clamped(cell - direction, 0, axis.cells - 1);
}

/// A 3x3 Gaussian filter of the means, which are stored row by row.
NMS_HOST_DEVICE inline std::uint16_t smoothed(const Grid& grid, const std::uint16_t* means,
                                              int column, int row) {
  const int left = neighbour_of(grid.across, column, -1);
  const int right = neighbour_of(grid.across, column, 1);
  const auto line = [&](int y) {
    const int start = y * grid.across.cells;
    return means[start + left] + 2 * means[start + column] + means[start + right];
  };
  const int above = neighbour_of(grid.down, row, -1);
  const int below = neighbour_of(grid.down, row, 1);
  return static_cast<std::uint16_t>((line(above) + 2 * line(row) + line(below) + 8) / 16);
}

// From the means back to samples.

/// The cell whose mean a pixelated sample takes.
NMS_HOST_DEVICE inline int cell_of(const Axis& axis, int sample) {
  return clamped(static_cast<int>(sample * axis.step), 0, axis.cells - 1);
}

/// The four cells around a blurred sample, and their weights.
struct Taps {
  int cells[4];
  float weights[4];
};

/// Keys' cubic convolution, with a = -0.75.
NMS_HOST_DEVICE inline Taps taps_of(const Axis& axis, int sample) {
  const float place = (static_cast<float>(sample) + 0.5F) * static_cast<float>(axis.step) - 0.5F;
  const int before = static_cast<int>(place + 1) - 1;
  const float t = place - static_cast<float>(before);
  const float u = 1 - t;
  const int last = axis.cells - 1;
  return {{clamped(before - 1, 0, last), clamped(before, 0, last), clamped(before + 1, 0, last),
           clamped(before + 2, 0, last)},
          {-0.75F * t * u * u, (1.25F * t - 2.25F) * t * t + 1, (1.25F * u - 2.25F) * u * u + 1,
           -0.75F * u * t * t}};
}

/// `value_of` takes a tap, from 0 to 3.
template <typename ValueOf>
NMS_HOST_DEVICE float weighted_sum(const Taps& taps, const ValueOf& value_of) {
  const auto term = [&](int i) { return taps.weights[i] * static_cast<float>(value_of(i)); };
  return (term(0) + term(1)) + (term(2) + term(3));
}

/// `value_of` takes a cell. A blurred sample is interpolated across, and then down.
template <typename ValueOf>
NMS_HOST_DEVICE float interpolated(const Taps& taps, const ValueOf& value_of) {
  return weighted_sum(taps, [&](int i) { return value_of(taps.cells[i]); });
}

/// The nearest value that a sample can hold. Cubic curves overshoot.
NMS_HOST_DEVICE inline int representable(const Component& component, float value) {
  const int most = ((256 << component.extra_bits) - 1) & -(1 << component.unused_bits);
  // NOLINTNEXTLINE(bugprone-incorrect-roundings): what is negative becomes 0 either way.
  return clamped(static_cast<int>(value + 0.5F), 0, most) & most;
}

}  // namespace nms::imaging
