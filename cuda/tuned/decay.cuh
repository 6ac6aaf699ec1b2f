// The methods that lower scores: Matrix NMS in two passes, and Soft-NMS on a large frame, whose way
// of taking boxes in turn also finishes greedy NMS on rotated boxes and with embeddings.
#pragma once

#include "cuda/tuned/neighbours.cuh"

namespace nms::cuda {

/// For warp 0: the greatest value_of(slot, overlap) over the better boxes that meet this one, or 0.
template <typename ValueOf>
__device__ inline float greatest_over_better(const Job& job, Search& search, const Viewpoint& own,
                                             ValueOf value_of) {
  float greatest = 0;
  own.for_each_neighbour<Side::better>(
      search, own.is_present, [&](unsigned tile) { return search.scratch.tiles()[tile].present; },
      [&](unsigned slot, const Entry& better) {
        greatest =
            most(greatest, value_of(slot, overlap_of(job, search.options, better, own.box.entry)));
      });
  return join_warps(greatest, [](float a, float b) { return most(a, b); });
}

NMS_KERNEL(find_worst_overlaps, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  Search search(job, batch.options);
  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    const float worst =
        greatest_over_better(job, search, own, [](unsigned, float overlap) { return overlap; });
    if (warp() == 0) search.scratch.worst_overlaps()[own.slot] = worst;
  }
}

NMS_KERNEL(decay_at_once, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  Search search(job, batch.options);
  const Scratch& scratch = search.scratch;
  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    const float penalty = greatest_over_better(job, search, own, [&](unsigned slot, float overlap) {
      const float worst = scratch.worst_overlaps()[slot];
      return overlap * overlap - worst * worst;
    });
    if (warp() != 0) continue;

    bool is_kept = own.is_present;
    if (is_kept) {
      float& score = scratch.scores()[own.slot];
      score *= scalar::gaussian_decay(penalty, batch.options.sigma);
      is_kept = is_above_floor(job, batch.options, index_of(own.box.entry.rank), score);
    }
    const unsigned kept = __ballot_sync(kAllLanes, is_kept);
    if (lane() == 0) scratch.tiles()[tile].kept = kept;
  }
}

/// Whether Soft-NMS can leave the rest once it has taken the best max-detections boxes.
__device__ inline bool wants_only_the_best(const Batch& batch) {
  return batch.options.max_detections != 0 && !batch.caps_classes && !needs_clusters(batch.options);
}

/// Soft-NMS: each lane gives the rank of its box, or kNoKey once that is decided.
__device__ inline void update_tile(Tile& tile, Key rank, unsigned newly_kept) {
  // Every lane's reading of the tile comes before the writing. A vote alone does not order them.
  __syncwarp();
  const unsigned undecided = __ballot_sync(kAllLanes, rank != kNoKey);
  const Key best = warp_least(rank);
  if (lane() != 0) return;
  tile.undecided = undecided;
  tile.best = best;
  tile.kept |= newly_kept;
}

__device__ inline void start_tile(const Search& search, unsigned tile) {
  const Viewpoint own(search, tile);
  Tile& state = search.scratch.tiles()[tile];
  const bool is_open = is_soft(search.options.method)
                           ? own.is_present
                           : has_bit(state.undecided & ~state.killed, lane());
  // An empty box is near nothing, not even its own tile, and keeps its score.
  const bool is_alone = is_open && is_empty(own.box.entry.box);
  update_tile(state, is_open && !is_alone ? own.box.entry.rank : kNoKey,
              __ballot_sync(kAllLanes, is_alone));
}

/// Lowers the scores in one tile, or suppresses its boxes, for the box that has just been kept.
__device__ inline void decay_tile(const Job& job, const Search& search, unsigned tile,
                                  const Placed& kept, unsigned kept_slot) {
  const Scratch& scratch = search.scratch;
  const unsigned slot = tile * kTile + lane();
  Key rank = kNoKey;
  if (has_bit(scratch.tiles()[tile].undecided, lane()) && slot != kept_slot) {
    const Placed own = place(scratch.entries()[slot], search.options);
    const unsigned index = index_of(own.entry.rank);
    float& score = scratch.scores()[slot];
    bool stays = !meet(kept, own);
    if (!stays && is_soft(search.options.method)) {
      score *= soft_decay(job.candidates(), search.options, index_of(kept.entry.rank), index);
      stays = is_above_floor(job, search.options, index, score);
    } else if (!stays) {
      stays = !suppresses(job, search.options, kept.entry, own.entry);
    }
    if (stays) {
      rank = rank_of(score, index);
    }
  }
  update_tile(scratch.tiles()[tile], rank, tile == kept_slot / kTile ? 1U << kept_slot % kTile : 0);
}

/// Products of floats depend on their order, so boxes are kept one after another, as the reference
/// keeps them. One block a frame; each step costs only the tiles near one box.
NMS_KERNEL(decay_in_turn, kNarrowBlock, NMS_LARGE(Batch) batch) {
  NMS_SHARED(Key[kMaxCandidates / kGroup], best_in_group);
  const Job& job = batch.jobs[blockIdx.y];
  const Options& options = batch.options;
  if (is_soft(options.method) ? job.is_small() : !job.has_costly_tests(options)) return;
  Search search(job, options);
  const Span<Tile> tiles = search.scratch.tiles();
  const unsigned groups = divide_up(search.tiles, kTile);
  const auto update_group = [&](unsigned group) {
    if (group % kNarrowWarps != warp()) return true;
    const unsigned tile = group * kTile + lane();
    const Key best = warp_least(NMS_BOUND(tile < search.tiles) ? tiles[tile].best : kNoKey);
    if (lane() == 0) best_in_group[group] = best;
    return true;
  };

  for (unsigned tile = warp(); tile < search.tiles; tile += kNarrowWarps) start_tile(search, tile);
  __syncthreads();
  for (unsigned group = 0; group < groups; ++group) update_group(group);

  const bool can_stop = wants_only_the_best(batch);
  for (unsigned taken = 0; !can_stop || taken < options.max_detections; ++taken) {
    __syncthreads();
    Key best = kNoKey;
    for (unsigned group = lane(); group < groups; group += kTile) {
      best = least(best, best_in_group[group]);
    }
    best = groups == 1 ? best_in_group[0] : warp_least(best);
    if (best == kNoKey) return;

    const unsigned slot = search.scratch.slot_of_index()[index_of(best)];
    const Placed kept = place(search.scratch.entries()[slot], options);
    const Bounds bounds = bounds_of(kept.entry, options);
    search.for_each_tile(
        bounds, 0, own_share(), [&](unsigned tile) { return tiles[tile].undecided != 0; },
        [&](unsigned tile) {
          decay_tile(job, search, tile, kept, slot);
          search.charge(kTile);
          return true;
        });
    if (__syncthreads_or(search.is_exhausted())) return;
    search.for_each_group(bounds, 0, update_group);
  }
}

}  // namespace nms::cuda
