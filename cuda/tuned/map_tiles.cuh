// The paper's map for a large frame: each sorted tile is tested against those that it touches.
#pragma once

#include "cuda/tuned/neighbours.cuh"

namespace nms::cuda {

/// Stores one block of the matrix, a row from each lane. Returns false when there is no room.
__device__ inline bool store_link(const Scratch& scratch, Link link, unsigned row) {
  if (!__any_sync(kAllLanes, row != 0)) return true;
  const unsigned number = warp_add(&scratch.tally().links, 1U);
  if (!NMS_BOUND(number < scratch.link_capacity)) return false;
  scratch.link_row(number, lane()) = row;
  if (lane() == 0) scratch.links()[number] = link;
  return true;
}

/// Algorithm 1, and Algorithm 2 with it: a box that no better box suppresses is kept. That is all
/// of paper and fast, which therefore store no matrix. Greedy leaves the other boxes undecided.
template <bool IsCostly>
__device__ inline void map_large_frame(const Job& job, const Options& options) {
  if (job.is_small() || job.has_costly_tests(options) != IsCostly) return;
  Search search(job, options);
  const Scratch& scratch = search.scratch;
  const bool is_greedy = !dead_boxes_suppress(options.method);

  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    bool is_looking = own.is_present;
    unsigned row = 0;
    unsigned any_row = 0;
    own.for_each_neighbour<Side::better>(
        search, is_looking, [&](unsigned other) { return scratch.tiles()[other].present; },
        [&](unsigned slot, const Entry& better) {
          if (!suppresses<IsCostly>(job, options, better, own.box.entry)) return;
          row |= 1U << slot % kTile;
          is_looking = is_greedy;
        },
        [&](unsigned other) {
          const bool goes_on = is_greedy ? store_link(scratch, {tile, other}, row)
                                         : __any_sync(kAllLanes, is_looking) != 0;
          any_row |= row;
          row = 0;
          return goes_on;
        });

    any_row = join_warps(any_row, [](unsigned a, unsigned b) { return a | b; });
    if (warp() != 0) continue;
    const unsigned suppressed = __ballot_sync(kAllLanes, any_row != 0);
    if (lane() == 0) {
      scratch.tiles()[tile].kept = scratch.tiles()[tile].present & ~suppressed;
      scratch.tiles()[tile].undecided = suppressed;
    }
  }
}

NMS_KERNEL_SHARING(map_tiles, kNarrowBlock, 3, NMS_LARGE(Batch) batch) {
  map_large_frame<false>(batch.jobs[blockIdx.y], batch.options);
}

NMS_KERNEL(map_costly_tiles, kNarrowBlock, NMS_LARGE(Batch) batch) {
  map_large_frame<true>(batch.jobs[blockIdx.y], batch.options);
}

}  // namespace nms::cuda
