#include "detectors/cnn/passes.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace nms::detectors {
namespace {

using imaging::Rect;

/// Detectors' grids need sides that are multiples of this.
constexpr int kInputStep = 32;
/// YuNet takes up to 200 bytes for each pixel of its input.
constexpr std::int64_t kMostInputPixels = std::int64_t{8192} * 4352;

struct Cuts {
  std::vector<int> starts;
  int length;
};

Cuts cut(int side, int count, int overlap) {
  // Starts are even, where chroma samples start. The spare pixel makes up for that rounding.
  const int length = std::min(side, (side + (count - 1) * (overlap + 1) + count - 1) / count);
  Cuts cuts{{0}, length + (side - length) % 2};
  for (int i = 1; i < count; ++i) {
    const int start = (side - cuts.length) * i / (count - 1) / 2 * 2;
    if (start != cuts.starts.back()) cuts.starts.push_back(start);
  }
  return cuts;
}

Size scaled_to_fit(Size picture, Size limit) {
  if (limit == Size{}) return picture;
  const auto or_any = [](int side) { return side == 0 ? std::numeric_limits<int>::max() : side; };
  return fitted_area(picture, {or_any(limit.width), or_any(limit.height)}, Fit::top_left).size();
}

Size padded(Size size) {
  // Where a feature map is one cell wide, OpenCV 4.10's output depends on what is in the heap.
  // The models' coarsest cells are 64 pixels.
  constexpr int kLeastSide = 128;
  const auto pad = [](int side) {
    return std::max((side + kInputStep - 1) / kInputStep * kInputStep, int{kLeastSide});
  };
  return {pad(size.width), pad(size.height)};
}

void require_room(Size size) {
  if (std::int64_t{size.width} * size.height <= kMostInputPixels &&
      std::max(size.width, size.height) <= kLargestSide) {
    return;
  }
  throw Error("an input of " + text_of(size) + " is past the limit of " +
              std::to_string(kMostInputPixels) + " pixels: set a smaller input size, or use tiles");
}

class Planner {
 public:
  Planner(const Model& model, const imaging::Framing& framing, const CnnSettings& settings)
      : model_(model), framing_(framing), settings_(settings) {}

  [[nodiscard]] Pass tile_pass(Rect tile) const {
    const Fit fit = model_.preparation.fit;
    const Size given = settings_.input;
    const Size usual = model_.layout.size;
    if (!model_.is_resizable) {
      if (is_either(given.width, usual.width) && is_either(given.height, usual.height)) {
        return fitted(tile, usual);
      }
      throw Error("the model takes only " + text_of(usual) +
                  ": leave input-width and input-height at 0, or use tiles to see more detail");
    }
    if (given == Size{} && fit != Fit::pad) return fitted(tile, usual);
    const bool fills_input = fit == Fit::letterbox || fit == Fit::stretch;
    if (fills_input && given.width != 0 && given.height != 0) return fitted(tile, given);
    return scaled(tile, given);
  }

  /// Nothing where the tiles' passes can see every face that the frame has room for.
  [[nodiscard]] std::optional<Pass> coarse_pass(const Pass& fine, bool is_tiled) const {
    const int largest_face = info_of(model_.plan.decoding.family).largest_face;
    if (largest_face == 0 || !(model_.is_resizable || is_tiled)) return std::nullopt;
    const Placement& placement = fine.decoding.placement;
    const float x = std::abs(placement.scale_x);
    const float y = std::abs(placement.scale_y);
    const auto [shorter, longer] = std::minmax({static_cast<float>(framing_.area.width) / x,
                                                static_cast<float>(framing_.area.height) / y});
    if (shorter <= static_cast<float>(largest_face)) return std::nullopt;

    // A face that fills the frame is well within the network's range, and the smallest that is this
    // pass's to find has some 30 pixels.
    const int side = std::max(256, static_cast<int>(longer) / 12);
    Pass pass = model_.is_resizable ? scaled(framing_.area, {side, side})
                                    : fitted(framing_.area, model_.layout.size);
    pass.is_coarse = true;
    pass.decoding.placement.least_side = static_cast<float>(largest_face) * std::min(x, y);
    return pass;
  }

 private:
  static bool is_either(int given, int usual) { return given == 0 || given == usual; }

  [[nodiscard]] Pass fitted(Rect tile, Size input) const {
    const Size upright = framing_.upright(tile.size());
    const Rect target = fitted_area(upright, input, model_.preparation.fit);
    if (target.width > input.width || target.height > input.height) {
      throw Error("fit=pad cannot put " + text_of(upright) + " pixels into an input of " +
                  text_of(input) + ": use another fit, or tiles");
    }
    return pass_for(tile, input, target);
  }

  [[nodiscard]] Pass scaled(Rect tile, Size limit) const {
    const Size size = scaled_to_fit(framing_.upright(tile.size()), limit);
    require_room(size);
    return pass_for(tile, padded(size), {0, 0, size.width, size.height});
  }

  [[nodiscard]] Pass pass_for(Rect tile, Size input, Rect target) const {
    if (input == settings_.input) require_room(input);
    Decoding decoding = model_.plan.decoding;
    decoding.input = input;
    decoding.placement = place(tile, framing_.orientation, target);
    decoding.score_threshold = settings_.score_threshold;
    decoding.multi_label = settings_.multi_label;
    return {tile, target, decoding};
  }

  const Model& model_;
  const imaging::Framing& framing_;
  const CnnSettings& settings_;
};

}  // namespace

std::vector<Rect> cut_into_tiles(Size frame, const Tiling& tiling) {
  const Cuts across = cut(frame.width, tiling.columns, tiling.overlap);
  const Cuts down = cut(frame.height, tiling.rows, tiling.overlap);
  std::vector<Rect> tiles;
  for (const int y : down.starts) {
    for (const int x : across.starts) tiles.push_back({x, y, across.length, down.length});
  }
  return tiles;
}

Box seams_of(Rect tile, const std::vector<Rect>& tiles) {
  Box seams = Placement().seams;
  const auto real = [](int value) { return static_cast<float>(value); };
  for (const Rect& other : tiles) {
    if (other.x < tile.x) seams.x1 = std::max(seams.x1, real(other.right()));
    if (other.y < tile.y) seams.y1 = std::max(seams.y1, real(other.bottom()));
    if (other.x > tile.x) seams.x2 = std::min(seams.x2, real(other.x));
    if (other.y > tile.y) seams.y2 = std::min(seams.y2, real(other.y));
  }
  return seams;
}

std::vector<Pass> plan_passes(const Model& model, const imaging::Framing& framing,
                              const CnnSettings& settings) {
  Tiling tiling = settings.tiling;
  if (framing.orientation.swaps_axes) std::swap(tiling.columns, tiling.rows);
  std::vector<Rect> tiles = cut_into_tiles(framing.area.size(), tiling);
  for (Rect& tile : tiles) {
    tile.x += framing.area.x;
    tile.y += framing.area.y;
  }
  const Planner planner(model, framing, settings);
  std::vector<Pass> passes;
  const auto coarse = planner.coarse_pass(planner.tile_pass(tiles[0]), tiles.size() > 1);
  if (coarse) passes.push_back(*coarse);
  for (const Rect& tile : tiles) {
    Decoding& decoding = passes.emplace_back(planner.tile_pass(tile)).decoding;
    decoding.placement.seams = seams_of(tile, tiles);
    decoding.drops_parts = coarse.has_value();
  }
  return passes;
}

}  // namespace nms::detectors
