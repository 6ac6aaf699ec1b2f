// A frame of up to 1,024 upright candidates, from start to end in one block and its shared memory.
//
// So few boxes need no index. They are sorted by rank, thread i takes the box in place i, and a
// warp is a tile. That is also the order of greedy, of a cluster's owners and of the result.
#pragma once

#include "cuda/tuned/arrange.cuh"
#include "cuda/tuned/clusters.cuh"
#include "cuda/tuned/result.cuh"

namespace nms::cuda {

/// By place. The areas are in sort_space(), for there is no room for both.
struct SmallFrame {
  struct alignas(8) Terms {
    std::int32_t class_id;
    float threshold;
  };
  alignas(16) Box boxes[kGroup];
  Terms terms[kGroup];
  unsigned cluster_sizes[kGroup];
  std::uint16_t indices[kGroup];
  unsigned kept[kTile], with_neighbours[kTile], survivors[kTile];  ///< A bit a place.
};

/// One thread's box, and the better boxes that may suppress it.
struct Rival {
  const Job& job;
  const Options& options;
  const SmallFrame& frame;
  Placed own;

  [[nodiscard]] __device__ bool loses_to(unsigned place) const {
    const SmallFrame::Terms terms = frame.terms[place];
    Placed better{{{}, 0, terms.class_id, terms.threshold}, sort_space().areas[place]};
    if (!meet(better, own)) return false;
    better.entry.box = frame.boxes[place];
    better.entry.rank = frame.indices[place];  // The place has told the rest.
    return suppresses<false>(job, options, better.entry, own.entry);
  }

  /// The boxes of a tile that meet this one. A warp's lanes then do their exact tests together.
  [[nodiscard]] __device__ unsigned near_in(unsigned tile) const {
    unsigned near = 0;
#pragma unroll 8
    for (unsigned bit = kTile; bit-- != 0;) {
      const unsigned place = tile * kTile + bit;
      const Placed other{{{}, 0, frame.terms[place].class_id, 0}, sort_space().areas[place]};
      near = 2 * near + (meet(other, own) ? 1 : 0);
    }
    return near;
  }

  /// The first of those boxes of a tile that suppresses this one, or kNoOwner.
  [[nodiscard]] __device__ unsigned first_of(unsigned tile, unsigned mask) const {
    for (; mask != 0; mask &= mask - 1) {
      if (loses_to(tile * kTile + lowest_bit(mask))) return tile * kTile + lowest_bit(mask);
    }
    return kNoOwner;
  }
};

/// The part of a tile's mask that lies before this thread's place.
__device__ inline unsigned before_own(unsigned tile, unsigned mask) {
  return tile == warp() ? mask & ((1U << lane()) - 1) : mask;
}

/// Gives every thread the mask of those for which it is true, and returns how many they are.
__device__ inline unsigned share_mask(unsigned* masks, bool is_true) {
  const unsigned mask = __ballot_sync(kAllLanes, is_true);
  if (lane() == 0) masks[warp()] = mask;
  return __syncthreads_count(is_true);
}

/// Greedy, a tile at a step: its warp decides it, and the later ones meet only what that kept.
__device__ inline bool is_kept_greedily(const Rival& rival, SmallFrame& frame, unsigned live,
                                        unsigned& owner) {
  bool is_alive = threadIdx.x < live;
  for (unsigned tile = 0; tile * kTile < live; ++tile) {
    if (warp() == tile) {
      unsigned alive = __ballot_sync(kAllLanes, is_alive);
      for (unsigned left = alive; (left & (left - 1)) != 0; left &= (left - 1) & alive) {
        const unsigned best = tile * kTile + lowest_bit(left);
        if (is_alive && best < threadIdx.x && rival.loses_to(best)) {
          is_alive = false;
          owner = best;
        }
        alive = __ballot_sync(kAllLanes, is_alive);
      }
      if (lane() == 0) frame.kept[tile] = alive;
    }
    __syncthreads();
    if (is_alive && warp() > tile) {
      owner = rival.first_of(tile, frame.kept[tile]);
      is_alive = owner == kNoOwner;
    }
  }
  return is_alive;
}

/// Algorithms 1 and 2 with no matrix: a row ends at its first zero.
__device__ inline bool is_kept_by_the_paper(const Rival& rival, SmallFrame& frame, unsigned live,
                                            unsigned& owner) {
  const bool has_box = threadIdx.x < live;
  unsigned first = kNoOwner;
  for (unsigned tile = 0; has_box && tile <= warp() && first == kNoOwner; ++tile) {
    first = rival.first_of(tile, before_own(tile, rival.near_in(tile)));
  }
  const bool is_kept = has_box && first == kNoOwner;
  if (!needs_clusters(rival.options)) return is_kept;

  share_mask(frame.kept, is_kept);
  if (!has_box || is_kept) return is_kept;
  unsigned untested = kAllLanes << first % kTile;
  for (unsigned tile = first / kTile; tile <= warp() && owner == kNoOwner; ++tile) {
    owner = rival.first_of(tile, before_own(tile, frame.kept[tile] & untested));
    untested = kAllLanes;
  }
  return false;
}

__device__ inline bool is_within_class_cap(const Job& job, const Options& options,
                                           const SmallFrame& frame) {
  const auto class_at = [&](unsigned place) {
    return class_of(job.candidates(), frame.indices[place]);
  };
  const std::int32_t own = class_at(threadIdx.x);
  const unsigned cap = limits_for(options, own).max_per_class;
  unsigned better = 0;
  for (unsigned tile = 0; tile <= warp() && better < cap; ++tile) {
    unsigned left = before_own(tile, frame.with_neighbours[tile]);
    for (; left != 0; left &= left - 1) {
      if (class_at(tile * kTile + lowest_bit(left)) == own) ++better;
    }
  }
  return cap == 0 || better < cap;
}

/// For a block of whole warps, with a thread for each candidate.
__device__ inline void suppress_small(const Batch& batch, const Job& job) {
  NMS_SHARED(SmallFrame, frame);
  const Options& options = batch.options;
  const unsigned count = job.usable_count();
  const bool is_given = NMS_BOUND(threadIdx.x < count);
  const Part part = is_given ? part_of(job, options, threadIdx.x) : Part::left_out;
  const unsigned invalid = __syncthreads_count(part == Part::invalid);
  const Key key = part == Part::takes_part ? rank_of(job.scores[threadIdx.x], threadIdx.x)
                                           : part_key(part, threadIdx.x);
  frame.indices[place_in_block(key, count)] = threadIdx.x;
  const unsigned live = __syncthreads_count(part == Part::takes_part);

  const unsigned index = frame.indices[threadIdx.x];
  Rival rival{job, options, frame, {}};
  if (threadIdx.x < live) {
    rival.own = place(entry_of<false>(job, options, index), options);
    sort_space().areas[threadIdx.x] = rival.own.area;
    frame.boxes[threadIdx.x] = rival.own.entry.box;
    frame.terms[threadIdx.x] = {rival.own.entry.class_id, rival.own.entry.threshold};
    frame.cluster_sizes[threadIdx.x] = 1;
  }
  __syncthreads();

  unsigned owner = kNoOwner;
  bool survives = dead_boxes_suppress(options.method)
                      ? is_kept_by_the_paper(rival, frame, live, owner)
                      : is_kept_greedily(rival, frame, live, owner);
  if (owner != kNoOwner) atomicAdd(&frame.cluster_sizes[owner], 1U);
  __syncthreads();
  survives = survives && frame.cluster_sizes[threadIdx.x] > options.min_neighbors;
  if (batch.caps_classes) {
    share_mask(frame.with_neighbours, survives);
    survives = survives && is_within_class_cap(job, options, frame);
  }

  const unsigned written =
      write_summary(job, options, share_mask(frame.survivors, survives), invalid, Status::ok);
  if (!survives) return;
  unsigned row = 0;
  for (unsigned tile = 0; tile <= warp(); ++tile) {
    row += __popc(before_own(tile, frame.survivors[tile]));
  }
  if (row < written) {
    write_survivor(
        job, options, row,
        {index, job.scores[index], rival.own.entry.box, frame.cluster_sizes[threadIdx.x]});
  }
}

}  // namespace nms::cuda
