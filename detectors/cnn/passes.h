// The runs of a network that one frame takes: one for each tile, after a coarse one for large
// faces.
#pragma once

#include <vector>

#include "detectors/cnn/model.h"
#include "imaging/picture.h"

namespace nms::detectors {

struct Tiling {
  int columns = 1, rows = 1;
  int overlap = 128;  ///< The least that neighbours share, in frame pixels.
};

struct CnnSettings {
  float score_threshold = 0.5F;
  bool multi_label = false;
  Size input;  ///< As the properties give it: docs/detectors.md has the rules.
  Tiling tiling;
};

struct Pass {
  imaging::Rect tile;    ///< Of the frame.
  imaging::Rect target;  ///< Where that goes in the input, upright.
  Decoding decoding;
  bool is_coarse = false;
};

/// Row by row. They cover the frame and have one size, so that the network keeps its shape. A
/// frame too small for that many tiles gets fewer.
std::vector<imaging::Rect> cut_into_tiles(Size frame, const Tiling& tiling);

/// For Placement::seams.
Box seams_of(imaging::Rect tile, const std::vector<imaging::Rect>& tiles);

/// Throws Error for an input that is too large, or that the model cannot take.
std::vector<Pass> plan_passes(const Model& model, const imaging::Framing& framing,
                              const CnnSettings& settings);

}  // namespace nms::detectors
