// Overlapping tiles of a frame, for a detector that looks at one at a time.
#pragma once

#include <cstddef>
#include <vector>

#include "detectors/decode.h"
#include "imaging/picture.h"

namespace nms::detectors {

struct Tiling {
  int columns = 1, rows = 1;
  int overlap = 128;  ///< The least that neighbours share, in frame pixels.
};

/// Row by row. They cover the frame and have one size, so that the network keeps its shape. A
/// frame too small for that many tiles gets fewer.
std::vector<imaging::Rect> cut_into_tiles(Size frame, const Tiling& tiling);

/// Drops those candidates of `tile`, from `first` on, that its border cuts and that a neighbour
/// sees whole. A sliver of a face overlaps the whole face too little for NMS to remove it.
void drop_slivers(Decoded& decoded, std::size_t first, imaging::Rect tile,
                  const std::vector<imaging::Rect>& tiles);

}  // namespace nms::detectors
