// The paper's map and reduce, tuned: for its own rule, for fast, and for greedy and its kin.
#pragma once

#include "cuda/tuned/neighbours.cuh"
#include "cuda/tuned/sort.cuh"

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
NMS_KERNEL(map_tiles, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  Search search(job, batch.options);
  const Scratch& scratch = search.scratch;
  const bool is_greedy = !dead_boxes_suppress(batch.options.method);

  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    bool is_looking = own.is_present;
    unsigned row = 0;
    unsigned any_row = 0;
    own.for_each_neighbour<Side::better>(
        search, is_looking, [&](unsigned other) { return scratch.tiles()[other].present; },
        [&](unsigned slot, const Entry& better) {
          if (!suppresses(job, batch.options, better, own.box.entry)) return;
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

/// Algorithm 2 on the undecided rows of one link.
__device__ inline void reduce_link(const Scratch& scratch, unsigned number) {
  const Link link = scratch.links()[number];
  Tile& target = scratch.tiles()[link.target];
  const unsigned rows = target.undecided;
  const unsigned kept = scratch.tiles()[link.source].kept;
  const unsigned undecided = scratch.tiles()[link.source].undecided;
  if (rows == 0) return;

  unsigned killed = 0;
  unsigned waiting = 0;
#pragma unroll 8
  for (unsigned row = 0; row < kTile; ++row) {
    const unsigned suppressors = has_bit(rows, row) ? scratch.link_row(number, row) : 0;
    killed |= ((suppressors & kept) != 0 ? 1U : 0U) << row;
    waiting |= ((suppressors & undecided) != 0 ? 1U : 0U) << row;
  }
  if (killed != 0) atomicOr(&target.killed, killed);
  if (waiting != 0) atomicOr(&target.waiting, waiting);
}

/// Repeats the reduce: a box dies when a kept box suppresses it, and is kept once all that could
/// are dead. Returns whether that decided every box. If not, `killed` is up to date.
__device__ inline bool decide_in_rounds(const Scratch& scratch, unsigned tiles, unsigned links) {
  // A chain of overlaps takes a round a box. Real scenes take up to about ten.
  constexpr unsigned kMaxRounds = 32;
  for (unsigned round = 1;; ++round) {
    for (unsigned link = threadIdx.x; link < links; link += kWideBlock) reduce_link(scratch, link);
    __syncthreads();
    if (round == kMaxRounds) return false;

    unsigned left = 0;
    for (unsigned number = threadIdx.x; number < tiles; number += kWideBlock) {
      Tile& tile = scratch.tiles()[number];
      const unsigned alive = tile.undecided & ~tile.killed;
      tile.kept |= alive & ~tile.waiting;
      tile.undecided = alive & tile.waiting;
      tile.waiting = 0;
      left |= tile.undecided;
    }
    if (!__syncthreads_or(left != 0)) return true;
  }
}

/// The best boxes that are still undecided, in order.
struct Window {
  Placed boxes[kTile];
  unsigned slots[kTile];
  unsigned suppressors[kTile];
  unsigned alive_in_warp[kWideBlock / kTile];
  unsigned end;
};

/// Fills the window from the sorted keys at `cursor`, which moves on. Returns its size.
__device__ inline unsigned fill_window(const Search& search, Window& window, unsigned count,
                                       unsigned& cursor) {
  const Scratch& scratch = search.scratch;
  const unsigned own = cursor + threadIdx.x;
  const unsigned slot =
      NMS_BOUND(own < count) ? scratch.slot_of_index()[index_of(scratch.keys()[own])] : 0;
  const bool is_alive = own < count && !has_bit(scratch.tiles()[slot / kTile].killed, slot % kTile);
  const unsigned alive = __ballot_sync(kAllLanes, is_alive);
  if (lane() == 0) window.alive_in_warp[warp()] = __popc(alive);
  const unsigned total = __syncthreads_count(is_alive);

  unsigned seat = __popc(alive & ((1U << lane()) - 1));
  for (unsigned other = 0; other < warp() && seat < kTile; ++other) {
    seat += window.alive_in_warp[other];
  }
  if (is_alive && seat < kTile) {
    window.boxes[seat] = place(scratch.entries()[slot], search.options);
    window.slots[seat] = slot;
    if (seat == kTile - 1) window.end = own + 1;
  }
  __syncthreads();
  cursor = total >= kTile ? window.end : cursor + kWideBlock;
  return least(total, kTile);
}

/// One warp keeps a box, and kills the undecided boxes that it suppresses.
__device__ inline void keep(const Job& job, Search& search, const Placed& box, unsigned slot) {
  const Span<Tile> tiles = search.scratch.tiles();
  if (lane() == 0) atomicOr(&tiles[slot / kTile].kept, 1U << slot % kTile);
  const auto wants = [&](unsigned tile) { return tiles[tile].undecided != 0; };
  const Bounds bounds = bounds_of(box.entry, search.options);
  search.for_each_tile(bounds, slot / kTile, kAllLanes, wants, [&](unsigned tile) {
    bool is_killed = has_bit(tiles[tile].undecided, lane());
    if (is_killed) {
      const Placed other = place(search.scratch.entries()[tile * kTile + lane()], search.options);
      is_killed = box.entry.rank < other.entry.rank && meet(box, other) &&
                  suppresses<false>(job, search.options, box.entry, other.entry);
    }
    const unsigned killed = __ballot_sync(kAllLanes, is_killed);
    if (lane() == 0 && killed != 0) atomicOr(&tiles[tile].killed, killed);
    search.charge(kTile);
    return true;
  });
}

/// Decides the rest in order of score, 32 at a time, with no matrix. However long a chain of
/// overlaps is, n boxes take about n / 32 steps.
__device__ inline void decide_in_order(const Job& job, Search& search) {
  NMS_SHARED(Window, window);
  const Scratch& scratch = search.scratch;
  const unsigned count = sort_slots(
      scratch, search.tiles,
      [&](unsigned tile) {
        return scratch.tiles()[tile].undecided & ~scratch.tiles()[tile].killed;
      },
      [&](unsigned slot) { return scratch.entries()[slot].rank; });

  for (unsigned cursor = 0; cursor < count;) {
    const unsigned size = fill_window(search, window, count, cursor);
    if (warp() < size) {
      const Placed& worse = window.boxes[warp()];
      const Placed& better = window.boxes[lane()];
      const unsigned row = __ballot_sync(
          kAllLanes, lane() < warp() && meet(better, worse) &&
                         suppresses<false>(job, search.options, better.entry, worse.entry));
      if (lane() == 0) window.suppressors[warp()] = row;
    }
    __syncthreads();

    unsigned kept = 0;
    for (unsigned seat = 0; seat < size && seat <= warp(); ++seat) {
      if ((window.suppressors[seat] & kept) == 0) kept |= 1U << seat;
    }
    if (has_bit(kept, warp())) keep(job, search, window.boxes[warp()], window.slots[warp()]);
    if (__syncthreads_or(search.is_exhausted())) return;
  }
}

/// One block a frame, so that a barrier is all that a round needs, and no block waits for another.
NMS_KERNEL(reduce_greedy, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  Search search(job, batch.options);
  const Scratch& scratch = search.scratch;
  const unsigned links = scratch.tally().links;

  if (__syncthreads_or(links > scratch.link_capacity ||
                       is_past_limit(batch.options, scratch.tally().work))) {
    // The map gave up. Where nearly all boxes overlap, few are kept, and the order is quick.
    if (threadIdx.x == 0) scratch.tally().work = 0;
    for (unsigned number = threadIdx.x; number < search.tiles; number += kWideBlock) {
      Tile& tile = scratch.tiles()[number];
      tile.kept = 0;
      tile.undecided = tile.present;
    }
  } else if (decide_in_rounds(scratch, search.tiles, links)) {
    return;
  }
  // decay_in_turn follows for rotated boxes.
  if (job.is_rotated == 0) decide_in_order(job, search);
}

}  // namespace nms::cuda
