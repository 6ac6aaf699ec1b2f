// How the wide block that decides a small frame reads the rows that map_pairs has left.
#pragma once

#include "cuda/tuned/arrange.cuh"

namespace nms::cuda {

constexpr unsigned kRowsPerThread = kSmallFrame / kWideBlock;

__device__ inline bool takes_part(const Row& row) { return row.part() == Part::takes_part; }

/// Calls visit(source) for a row's first `edges` edges, some of them twice. When it returns false,
/// the rest of that run are still visited.
template <typename Visit>
__device__ inline void for_each_edge(const Scratch& scratch, unsigned row, unsigned edges,
                                     Visit visit) {
  bool goes_on = true;
  for (unsigned first = 0; goes_on && first < edges; first += EdgeRun::kSize) {
    const EdgeRun run = scratch.edge_run(row, first);
#pragma unroll
    for (unsigned edge = 0; edge < EdgeRun::kSize; ++edge) goes_on = visit(run[edge]);
  }
}

/// Thread t has rows t, t + 1024 and so on, one in each turn.
__device__ inline unsigned index_in(unsigned turn) { return turn * kWideBlock + threadIdx.x; }

/// A thread's rows, in its registers.
class OwnRows {
 public:
  /// For the whole block. It also makes the frame's tally, which is whole after the next barrier.
  __device__ OwnRows(const Job& job, unsigned count) : count_(count) {
    const Scratch scratch = job.scratch();
#pragma unroll
    for (unsigned turn = 0; turn < kRowsPerThread; ++turn) {
      if (index_in(turn) < count_) rows_[turn] = scratch.rows()[index_in(turn)];
    }
    if (threadIdx.x == 0) scratch.tally() = {0, divide_up(count_, kTile), 0, 0, 0};
    __syncthreads();
    for_each([&](unsigned /*turn*/, const Row& row) { count_fault(scratch.tally(), row.part()); });
  }

  [[nodiscard]] __device__ unsigned count() const { return count_; }

  /// Calls visit(turn, row) for each.
  template <typename Visit>
  __device__ void for_each(Visit visit) const {
#pragma unroll
    for (unsigned turn = 0; turn < kRowsPerThread; ++turn) {
      if (index_in(turn) >= count_) return;
      visit(turn, rows_[turn]);
    }
  }

 private:
  unsigned count_;
  Row rows_[kRowsPerThread] = {};
};

/// The key that leaves a box in the slot of its index.
__device__ inline Key unsorted_key(const Scratch& scratch, unsigned slot, unsigned count) {
  return NMS_BOUND(slot < count) && takes_part(scratch.rows()[slot]) ? slot : kNoKey;
}

/// For a whole warp: fills a tile, for the code that small frames share with large ones. There are
/// too few groups for their bounds to matter.
__device__ inline void pack_small_tile(const Job& job, const Options& options, unsigned slot,
                                       Key key) {
  pack_tile(job, options, slot, key);
  if (slot % kGroup != 0) return;
  job.scratch().groups()[slot / kGroup] = {{-INFINITY, -INFINITY, INFINITY, INFINITY}, 0, ~0U};
}

}  // namespace nms::cuda
