// Carries out marks on a picture in host memory, in its own format.
#pragma once

#include <cstdint>
#include <vector>

#include "imaging/marks.h"

namespace nms::imaging {

class HostPainter {
 public:
  void paint(const Picture& picture, const Marks& marks);

 private:
  void measure_means(const Component& component, const Grid& grid);
  void smooth_means(const Grid& grid);
  void widen_means(const Component& component, const Grid& grid, bool is_smooth);
  /// `part` is in samples, and lies within the grid.
  void spread_means(const Component& component, const Grid& grid, bool is_smooth, Rect part);

  std::vector<std::uint32_t> column_sums_;
  std::vector<std::uint16_t> means_, smoothed_;
  /// Each row of cells at the samples' width: as it is for pixelating, or interpolated for a blur.
  std::vector<std::uint16_t> stepped_rows_;
  std::vector<float> curved_rows_;
};

}  // namespace nms::imaging
