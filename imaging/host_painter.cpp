#include "imaging/host_painter.h"

#include <cstddef>
#include <type_traits>

namespace nms::imaging {
namespace {

template <int Value>
using Constant = std::integral_constant<int, Value>;

/// Calls `body(bytes, pixel_stride)` with constants where it can, so that its loops are vectorised.
template <typename Body>
void with_layout(const Component& component, const Body& body) {
  const int stride = component.pixel_stride;
  if (component.bytes == 1) {
    if (stride == 1) return body(Constant<1>(), Constant<1>());
    if (stride == 2) return body(Constant<1>(), Constant<2>());
    return body(Constant<1>(), stride);
  }
  if (stride == 2) return body(Constant<2>(), Constant<2>());
  body(Constant<2>(), stride);
}

/// `values(row)` gives a function from a column and the old value there to the new one. Both are
/// counted from the corner of `samples`.
template <typename Values>
void change(const Component& component, Rect samples, const Values& values) {
  with_layout(component, [&](auto bytes, auto stride) {
    const int width = samples.width;
    std::uint8_t* const corner = component.at(samples.x, samples.y);
    for (int row = 0; row < samples.height; ++row) {
      const auto value_at = values(row);
      std::uint8_t* const first = corner + std::ptrdiff_t{row} * component.row_stride;
      for (int column = 0; column < width; ++column) {
        std::uint8_t* sample = first + std::ptrdiff_t{column} * stride;
        store(sample, bytes, value_at(column, load(sample, bytes)));
      }
    }
  });
}

// The functions for a row capture copies, since a store of a byte could change anything else.
void blend(const Component& component, Rect samples, const Blend& mark, int level,
           const std::uint8_t* opacities) {
  if (mark.first_opacity != kNone) {
    change(component, samples, [&](int row) {
      return [=](int column, int old) {
        return blended(component, old, level,
                       opacity_at(mark, opacities, component, samples.x + column, samples.y + row));
      };
    });
  } else if (const int opacity = mark.opacity; opacity == kOpaque) {
    const int value = blended(component, 0, level, kOpaque);
    change(component, samples, [=](int) { return [=](int, int) { return value; }; });
  } else {
    change(component, samples, [&](int) {
      return [=](int, int old) { return blended(component, old, level, opacity); };
    });
  }
}

}  // namespace

void HostPainter::paint(const Picture& picture, const Marks& marks) {
  for (const Coarsening& mark : marks.coarsenings()) {
    for (int i = 0; i < picture.component_count(); ++i) {
      const Component& component = picture.components[i];
      const Grid& grid = mark.grids[i];
      measure_means(component, grid);
      if (mark.is_smooth) smooth_means(grid);
      widen_means(component, grid, mark.is_smooth);
      marks.for_each_part(mark.region, [&](Rect part) {
        spread_means(component, grid, mark.is_smooth, component.samples_of(part));
      });
    }
  }
  for (const Blend& mark : marks.blends()) {
    for (int i = 0; i < picture.component_count(); ++i) {
      const Component& component = picture.components[i];
      marks.for_each_part(mark.region, [&](Rect part) {
        blend(component, component.samples_of(part), mark, mark.levels[i],
              marks.opacities().data());
      });
    }
  }
}

void HostPainter::measure_means(const Component& component, const Grid& grid) {
  const Axis across = grid.across;
  const Axis down = grid.down;
  means_.clear();
  for (int cell_row = 0; cell_row < down.cells; ++cell_row) {
    column_sums_.assign(across.samples, 0);
    std::uint32_t* const sums = column_sums_.data();
    with_layout(component, [&](auto bytes, auto stride) {
      const int last = last_sample_of(down, cell_row);
      for (int row = first_sample_of(down, cell_row); row <= last; ++row) {
        const std::uint8_t* const first = component.at(across.first, down.first + row);
        const auto share = static_cast<std::uint8_t>(share_of(down, row, cell_row));
        for (int column = 0; column < across.samples; ++column) {
          sums[column] += share * load(first + std::ptrdiff_t{column} * stride, bytes);
        }
      }
    });
    for (int cell = 0; cell < across.cells; ++cell) {
      const int first = first_sample_of(across, cell);
      const int last = last_sample_of(across, cell);
      // All but the two ends lie wholly in the cell.
      std::uint64_t sum = 0;
      for (int column = first + 1; column < last; ++column) sum += sums[column];
      sum = sum * across.cells + std::uint64_t{sums[first]} * share_of(across, first, cell);
      if (last != first) sum += std::uint64_t{sums[last]} * share_of(across, last, cell);
      means_.push_back(mean_of(grid, sum));
    }
  }
}

void HostPainter::smooth_means(const Grid& grid) {
  smoothed_.clear();
  for (int row = 0; row < grid.down.cells; ++row) {
    for (int column = 0; column < grid.across.cells; ++column) {
      smoothed_.push_back(smoothed(grid, means_.data(), column, row));
    }
  }
  means_.swap(smoothed_);
}

void HostPainter::widen_means(const Component& component, const Grid& grid, bool is_smooth) {
  const std::size_t width = grid.across.samples;
  const std::size_t rows = grid.down.cells;
  const std::size_t columns = grid.across.cells;
  if (is_smooth) {
    curved_rows_.resize(rows * width);
    for (int x = 0; x < grid.across.samples; ++x) {
      const Taps taps = taps_of(grid.across, x);
      for (std::size_t row = 0; row < rows; ++row) {
        curved_rows_[row * width + x] =
            interpolated(taps, [&](int cell) { return means_[row * columns + cell]; });
      }
    }
    return;
  }
  for (std::uint16_t& mean : means_) mean = representable(component, mean);
  stepped_rows_.resize(rows * width);
  for (int x = 0; x < grid.across.samples; ++x) {
    const int cell = cell_of(grid.across, x);
    for (std::size_t row = 0; row < rows; ++row) {
      stepped_rows_[row * width + x] = means_[row * columns + cell];
    }
  }
}

void HostPainter::spread_means(const Component& component, const Grid& grid, bool is_smooth,
                               Rect part) {
  const std::ptrdiff_t width = grid.across.samples;
  const int left = part.x - grid.across.first;
  const int top = part.y - grid.down.first;
  if (is_smooth) {
    const float* const rows = curved_rows_.data() + left;
    change(component, part, [&](int row) {
      return [=, taps = taps_of(grid.down, top + row)](int column, int) {
        return representable(
            component, interpolated(taps, [&](int cell) { return rows[cell * width + column]; }));
      };
    });
  } else {
    change(component, part, [&](int row) {
      const std::uint16_t* values = &stepped_rows_[cell_of(grid.down, top + row) * width + left];
      return [values](int column, int) { return values[column]; };
    });
  }
}

}  // namespace nms::imaging
