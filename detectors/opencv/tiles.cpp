#include "detectors/opencv/tiles.h"

#include <algorithm>

namespace nms::detectors {
namespace {

using imaging::Rect;

// Distances to a border, as shares of the box's size. The gap between them keeps two tiles, whose
// boxes differ a little, from each leaving a face to the other.
constexpr float kCutWithin = 0.125F;
constexpr float kWholeBeyond = 0.25F;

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

/// Along one axis: the box from `low` to `high` is at an end of the tile that the neighbour reaches
/// past, and is well clear of the neighbour's own end.
bool is_seen_better(float low, float high, int start, int neighbour_start, int length) {
  if (neighbour_start == start) return false;
  const auto before = [&](int origin) { return low - static_cast<float>(origin); };
  const auto after = [&](int origin) { return static_cast<float>(origin + length) - high; };
  const bool forward = neighbour_start > start;
  return (forward ? after(start) : before(start)) < kCutWithin * (high - low) &&
         (forward ? before(neighbour_start) : after(neighbour_start)) > kWholeBeyond * (high - low);
}

bool is_sliver(const Box& box, Rect tile, const std::vector<Rect>& tiles) {
  return std::any_of(tiles.begin(), tiles.end(), [&](const Rect& other) {
    return is_seen_better(box.x1, box.x2, tile.x, other.x, tile.width) ||
           is_seen_better(box.y1, box.y2, tile.y, other.y, tile.height);
  });
}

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

void drop_slivers(Decoded& decoded, std::size_t first, Rect tile, const std::vector<Rect>& tiles) {
  CandidateList& list = decoded.candidates;
  if (list.size() == first) return;
  const std::size_t values = decoded.landmarks.size() / list.size();
  std::size_t kept = first;
  for (std::size_t i = first; i < list.size(); ++i) {
    if (is_sliver(list.boxes[i], tile, tiles)) continue;
    list.boxes[kept] = list.boxes[i];
    list.scores[kept] = list.scores[i];
    list.classes[kept] = list.classes[i];
    for (std::size_t value = 0; value < values; ++value) {
      decoded.landmarks[kept * values + value] = decoded.landmarks[i * values + value];
    }
    ++kept;
  }
  list.boxes.resize(kept);
  list.scores.resize(kept);
  list.classes.resize(kept);
  decoded.landmarks.resize(kept * values);
}

}  // namespace nms::detectors
