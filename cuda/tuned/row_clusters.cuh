// Cluster sizes and min-neighbors for a small frame, from its rows and with no launch of their own.
#pragma once

#include "cuda/tuned/reduce.cuh"

namespace nms::cuda {

/// For a whole warp: the rank of the best kept box that suppresses one box, with no use of edges.
__device__ inline Key search_for_owner(const Job& job, const Options& options, unsigned count,
                                       unsigned index) {
  const Placed own = place(read_candidate<false>(job, options, index).entry, options);
  Key best = kNoKey;
  for (unsigned other = lane(); other < count; other += kTile) {
    if (row_verdicts()[other] != kKept) continue;
    const Placed kept = place(read_candidate<false>(job, options, other).entry, options);
    if (kept.entry.rank < own.entry.rank && meet(kept, own) &&
        suppresses<false>(job, options, kept.entry, own.entry)) {
      best = least(best, kept.entry.rank);
    }
  }
  return warp_least(best);
}

/// For a whole warp: the rank of the best kept box that suppresses each lane's box, or kNoKey. Only
/// its index is of use.
__device__ inline Key owner_of_row(const Job& job, const Options& options, unsigned count,
                                   unsigned index) {
  const Row row = NMS_BOUND(index < count) ? job.scratch().rows()[index] : Row{};
  Key owner = kNoKey;
  bool must_search = false;
  const bool is_suppressed = row.edges() != 0 && row_verdicts()[index] != kKept;
  if (is_suppressed && row_verdicts()[row.best_source()] == kKept) {
    owner = row.best_source();
  } else if (is_suppressed && row.edges() > job.row_capacity) {
    must_search = true;
  } else if (is_suppressed) {
    for_each_edge(job.scratch(), index, row.edges(), [&](unsigned source) {
      if (row_verdicts()[source] == kKept) {
        owner = least(owner, rank_of(job.scores[source], source));
      }
      return true;
    });
  }
  for (unsigned left = __ballot_sync(kAllLanes, must_search); left != 0; left &= left - 1) {
    const Key found = search_for_owner(job, options, count, index - lane() + lowest_bit(left));
    if (lane() == lowest_bit(left)) owner = found;
  }
  return owner;
}

/// Takes back the verdicts of kept boxes with too few neighbours, and gives the others a slot.
__device__ inline void count_row_clusters(const Job& job, const Options& options, unsigned count) {
  NMS_SHARED(unsigned[kSmallFrame], sizes);
  for (unsigned index = threadIdx.x; index < count; index += kWideBlock) sizes[index] = 1;
  __syncthreads();
  for (unsigned index = threadIdx.x; index - lane() < count; index += kWideBlock) {
    const Key owner = owner_of_row(job, options, count, index);
    if (owner != kNoKey) atomicAdd(&sizes[index_of(owner)], 1U);
  }
  __syncthreads();
  const Scratch scratch = job.scratch();
  for (unsigned index = threadIdx.x; index < count; index += kWideBlock) {
    if (row_verdicts()[index] != kKept) continue;
    if (sizes[index] <= options.min_neighbors) row_verdicts()[index] = kDead;
    scratch.slot_of_index()[index] = index;
    scratch.cluster_sizes()[index] = sizes[index];
  }
}

}  // namespace nms::cuda
