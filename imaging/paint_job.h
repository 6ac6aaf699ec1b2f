// What the kernels of paint.cu are given.
#pragma once

#include <cstddef>
#include <cstdint>

#include "imaging/rules.h"

namespace nms::imaging {

inline constexpr int kTileWidth = 32, kTileHeight = 16;  ///< In pixels.
inline constexpr unsigned kBlendThreads = 128;
inline constexpr unsigned kCoarsenThreads = 256;

/// The type that atomicAdd takes.
using CellSum = unsigned long long;

/// A tile of the picture, and the blends that touch it.
struct Tile {
  int x, y;
  std::size_t begin, end;  ///< In PaintJob::tile_blends.
};

/// Where a mark's cells are added up, in PaintJob::sums.
struct SumSpace {
  std::size_t first, per_component;
};

/// Coarsenings that share no sample with those of any other group.
struct Group {
  std::size_t begin, end;  ///< In PaintJob::group_coarsenings.
  SumSpace sums;
};

/// One block's part of a coarsening that `count` blocks share.
struct Slice {
  std::uint32_t coarsening;
  int index, count;
  SumSpace sums;
};

/// All of these are in device memory. In every kernel, blockIdx.y is the component.
struct PaintJob {
  const Component* components;
  const Coarsening* coarsenings;
  const Blend* blends;
  const Run* runs;
  const std::uint8_t* opacities;
  const Slice* slices;
  const Group* groups;
  const std::uint32_t* group_coarsenings;
  const Tile* tiles;
  const std::uint32_t* tile_blends;
  CellSum* sums;
};

}  // namespace nms::imaging
