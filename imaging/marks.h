// A list of the changes to make to a picture, which the host or a CUDA device then carries out.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "imaging/picture.h"
#include "imaging/rules.h"
#include "nms/nms.h"

namespace nms::imaging {

/// An opacity for each pixel, row by row.
struct Mask {
  int width = 0, height = 0;
  std::vector<std::uint8_t> opacities;
};

/// The coarsenings come first, and then the blends. Each mark works on what the earlier ones left.
/// Whatever lies outside the picture is left out.
class Marks {
 public:
  /// Empties the list, and keeps its memory.
  void start(const Picture& picture);

  /// With a `shape`, only the pixels of `area` whose centres are in it change.
  void fill(Rect area, Colour colour, int opacity = kOpaque,
            const std::optional<RotatedBox>& shape = {});
  /// The line lies inside `area`.
  void outline(Rect area, int thickness, Colour colour, int opacity);
  /// The line lies inside the box, and only its part in `area` is drawn.
  void outline(Rect area, const RotatedBox& box, int thickness, Colour colour, int opacity);
  void stamp(const Mask& mask, int x, int y, Colour colour);
  /// Keeps only the means of a grid with `cells` along the longer side, so that a near face is
  /// hidden as well as a far one. `shape` is as for fill().
  void coarsen(Rect area, int cells, bool is_smooth, const std::optional<RotatedBox>& shape);

  [[nodiscard]] bool is_empty() const { return coarsenings_.empty() && blends_.empty(); }
  [[nodiscard]] const std::vector<Coarsening>& coarsenings() const { return coarsenings_; }
  [[nodiscard]] const std::vector<Blend>& blends() const { return blends_; }
  [[nodiscard]] const std::vector<Run>& runs() const { return runs_; }
  [[nodiscard]] const std::vector<std::uint8_t>& opacities() const { return opacities_; }

  /// Calls `visit` with the rectangles, none of them empty, that make up a mark's region.
  template <typename Visit>
  void for_each_part(const Region& region, const Visit& visit) const {
    if (region.first_run == kNone) return visit(region.area);
    for (int row = 0; row < region.area.height; ++row) {
      const Run run = runs_[region.first_run + row];
      if (run.left < run.right) visit(Rect{run.left, region.area.y + row, run.right - run.left, 1});
    }
  }

 private:
  Region add_region(Rect area, const std::optional<RotatedBox>& shape);
  void add_blend(Region region, Colour colour, int opacity, std::size_t first_opacity = kNone);

  Rect bounds_;
  ColourSpace space_;
  std::array<Component, 3> components_;
  std::vector<Coarsening> coarsenings_;
  std::vector<Blend> blends_;
  std::vector<Run> runs_;
  std::vector<std::uint8_t> opacities_;
};

}  // namespace nms::imaging
