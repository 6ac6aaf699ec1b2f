// The paper's reduce, repeated until it gives greedy's result. A frame has one block, so that a
// barrier is all that a round needs, and no block waits for another.
#pragma once

#include "cuda/tuned/neighbours.cuh"
#include "cuda/tuned/rows.cuh"
#include "cuda/tuned/sort.cuh"

namespace nms::cuda {

/// A chain of overlaps takes a round a box. Real scenes take up to about ten.
constexpr unsigned kMaxRounds = 32;

/// Bits, so that those of a row's edges can be joined.
enum Verdict : std::uint8_t { kDead = 0, kUndecided = 1, kKept = 2 };

/// A verdict changes only once, from undecided, so another thread's may be read early or late.
__device__ inline volatile std::uint8_t* row_verdicts() {
  NMS_SHARED(std::uint8_t[kSmallFrame], verdicts);
  return verdicts;
}

/// Algorithm 2 on one row of a small frame.
__device__ inline Verdict reduce_row(const Scratch& scratch, unsigned index, unsigned capacity) {
  const unsigned edges = scratch.rows()[index].edges();
  unsigned seen = edges > capacity ? kUndecided : kDead;
  for_each_edge(scratch, index, least(edges, capacity), [&](unsigned source) {
    seen |= row_verdicts()[source];
    return (seen & kKept) == 0;
  });
  if ((seen & kKept) != 0) return kDead;
  return seen == kDead ? kKept : kUndecided;
}

/// Gives a small frame's boxes their verdicts, in rounds. Returns whether that decided them all.
__device__ inline bool decide_rows(const Job& job, const Options& options, unsigned count) {
  const Scratch scratch = job.scratch();
  volatile std::uint8_t* verdicts = row_verdicts();
  const Verdict if_suppressed = dead_boxes_suppress(options.method) ? kDead : kUndecided;
  // The last tile may end past the count.
  if (const unsigned index = count + threadIdx.x; index < divide_up(count, kTile) * kTile) {
    verdicts[index] = kDead;
  }
  const OwnRows rows(job, count);
  rows.for_each([&](unsigned turn, const Row& row) {
    verdicts[index_in(turn)] = !takes_part(row) ? kDead : row.edges() == 0 ? kKept : if_suppressed;
  });
  __syncthreads();
  // Most boxes fall to their best suppressor, and their edges need never be read.
  bool is_open = false;
  rows.for_each([&](unsigned turn, const Row& row) {
    if (verdicts[index_in(turn)] != kUndecided) return;
    if (verdicts[row.best_source()] == kKept) {
      verdicts[index_in(turn)] = kDead;
    } else {
      is_open = true;
    }
  });

  for (unsigned round = 1; __syncthreads_or(is_open); ++round) {
    bool has_decided = false;
    is_open = false;
    for (unsigned index = threadIdx.x; index < count; index += kWideBlock) {
      if (verdicts[index] != kUndecided) continue;
      const Verdict verdict = reduce_row(scratch, index, job.row_capacity);
      verdicts[index] = verdict;
      (verdict == kUndecided ? is_open : has_decided) = true;
    }
    // A row with unlisted edges can be killed here, but never kept.
    if (!__syncthreads_or(has_decided) || round == kMaxRounds) return false;
  }
  return true;
}

/// Gives a small frame the tiles that a large one has after its rounds. If boxes are left to decide
/// in order, each will look for its neighbours, and then it pays to sort the tiles.
__device__ inline void move_verdicts_to_tiles(const Job& job, const Options& options,
                                              unsigned count, bool are_final) {
  const Scratch scratch = job.scratch();
  unsigned sorted = 0;
  if (!are_final) {
    sorted = gather_keys(
        scratch, divide_up(count, kTile),
        [&](unsigned tile) {
          const Key key = unsorted_key(scratch, tile * kTile + lane(), count);
          return __ballot_sync(kAllLanes, key != kNoKey);
        },
        [&](unsigned index) { return place_key(job, options, index); });
    sort_in_block(scratch.keys(), scratch.spare_keys(), sorted);
  }
  for (unsigned slot = threadIdx.x; slot - lane() < count; slot += kWideBlock) {
    Key key = are_final ? unsorted_key(scratch, slot, count) : kNoKey;
    if (slot < sorted) key = scratch.keys()[slot];
    pack_small_tile(job, options, slot, key);
    const unsigned alive =
        __ballot_sync(kAllLanes, key != kNoKey && row_verdicts()[index_of(key)] != kDead);
    // A kept box may have edges that are unlisted, or still unread, so it must be taken again.
    Tile& tile = scratch.tiles()[slot / kTile];
    if (lane() == 0) (are_final ? tile.kept : tile.undecided) = alive;
  }
}

/// Algorithm 2 on the undecided rows of one link of a large frame.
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
    const unsigned suppressors = scratch.link_row(number, row);
    killed |= ((suppressors & kept) != 0 ? 1U : 0U) << row;
    waiting |= ((suppressors & undecided) != 0 ? 1U : 0U) << row;
  }
  if ((killed & rows) != 0) atomicOr(&target.killed, killed & rows);
  if ((waiting & rows) != 0) atomicOr(&target.waiting, waiting & rows);
}

/// Repeats the reduce: a box dies when a kept box suppresses it, and is kept once all that could
/// are dead. Returns whether that decided every box. If not, `killed` is up to date.
__device__ inline bool decide_in_rounds(const Scratch& scratch, unsigned tiles, unsigned links) {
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

/// suppresses, unless the frame has_costly_tests().
__device__ inline bool overlaps_too_much(const Job& job, const Options& options,
                                         const Entry& better, const Entry& worse) {
  return meet(better, worse) && overlap_of<false>(job, options, better, worse) > better.threshold;
}

/// The best boxes that are still undecided, in order.
struct Window {
  Entry boxes[kTile];
  unsigned slots[kTile];
  unsigned suppressors[kTile];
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
  const auto [seat, total] = seat_among(is_alive);
  if (is_alive && seat < kTile) {
    window.boxes[seat] = scratch.entries()[slot];
    window.slots[seat] = slot;
    if (seat == kTile - 1) window.end = own + 1;
  }
  __syncthreads();
  cursor = total >= kTile ? window.end : cursor + kWideBlock;
  return least(total, kTile);
}

/// One warp keeps a box, and kills the undecided boxes that it suppresses.
__device__ inline void keep(const Job& job, Search& search, const Entry& box, unsigned slot) {
  const Span<Tile> tiles = search.scratch.tiles();
  if (lane() == 0) atomicOr(&tiles[slot / kTile].kept, 1U << slot % kTile);
  const auto wants = [&](unsigned tile) { return tiles[tile].undecided != 0; };
  const Bounds bounds{box.box, class_bits(box.class_id), class_bits(box.class_id)};
  search.for_each_tile(bounds, slot / kTile, kAllLanes, wants, [&](unsigned tile) {
    bool is_killed = has_bit(tiles[tile].undecided, lane());
    if (is_killed) {
      const Entry other = search.scratch.entries()[tile * kTile + lane()];
      is_killed = box.rank < other.rank && overlaps_too_much(job, search.options, box, other);
    }
    const unsigned killed = __ballot_sync(kAllLanes, is_killed);
    if (lane() == 0 && killed != 0) atomicOr(&tiles[tile].killed, killed);
    search.charge(kTile);
    return true;
  });
}

/// Decides the rest in order of score, 32 at a time, with no matrix. However long a chain of
/// overlaps is, n boxes take about n / 32 steps.
__device__ inline void decide_in_order(const Job& job, const Options& options) {
  NMS_SHARED(Window, window);
  Search search(job, options);
  const Scratch& scratch = search.scratch;
  const unsigned count = gather_keys(
      scratch, search.tiles,
      [&](unsigned tile) {
        return scratch.tiles()[tile].undecided & ~scratch.tiles()[tile].killed;
      },
      [&](unsigned slot) { return scratch.entries()[slot].rank; });
  sort_in_block(scratch.keys(), scratch.spare_keys(), count);

  for (unsigned cursor = 0; cursor < count;) {
    const unsigned size = fill_window(search, window, count, cursor);
    if (warp() < size) {
      const Entry& worse = window.boxes[warp()];
      const Entry& better = window.boxes[lane()];
      const unsigned row = __ballot_sync(
          kAllLanes, lane() < warp() && overlaps_too_much(job, search.options, better, worse));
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

/// Returns whether the verdicts in the frame's tiles are final.
__device__ inline bool reduce_large_frame(const Job& job, const Options& options) {
  if (dead_boxes_suppress(options.method)) return true;
  const Scratch scratch = job.scratch();
  const unsigned tiles = tile_count(scratch);
  const unsigned links = scratch.tally().links;
  if (!__syncthreads_or(links > scratch.link_capacity ||
                        is_past_limit(options, scratch.tally().work))) {
    return decide_in_rounds(scratch, tiles, links);
  }
  // The map gave up. Where nearly all boxes overlap, few are kept, and the order is quick.
  if (threadIdx.x == 0) scratch.tally().work = 0;
  for (unsigned number = threadIdx.x; number < tiles; number += kWideBlock) {
    Tile& tile = scratch.tiles()[number];
    tile.kept = 0;
    tile.undecided = tile.present;
  }
  return false;
}

__device__ inline bool ends_in_rows(const Job& job, const Options& options, unsigned count) {
  return job.is_small(count) && job.can_end_in_rows(options);
}

/// Leaves the verdicts in row_verdicts() if the frame ends_in_rows(), and otherwise in its tiles.
__device__ inline void reduce_frame(const Job& job, const Options& options, unsigned count) {
  const bool is_small = job.is_small(count);
  const bool wants_rows = ends_in_rows(job, options, count);
  const bool is_decided =
      is_small ? decide_rows(job, options, count) : reduce_large_frame(job, options);
  if (is_decided && wants_rows) return;
  if (is_small) move_verdicts_to_tiles(job, options, count, is_decided);
  // Otherwise decay_in_turn follows.
  if (!is_decided && !job.has_costly_tests(options)) decide_in_order(job, options);
  if (!wants_rows) return;

  const Scratch scratch = job.scratch();
  for (unsigned index = threadIdx.x; index < count; index += kWideBlock) {
    if (row_verdicts()[index] == kDead) continue;
    const unsigned slot = scratch.slot_of_index()[index];
    row_verdicts()[index] =
        has_bit(scratch.tiles()[slot / kTile].kept, slot % kTile) ? kKept : kDead;
  }
}

/// For the frames that need other kernels before they can be finished.
NMS_KERNEL(reduce, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  const unsigned count = job.usable_count();
  if (!ends_in_rows(job, batch.options, count)) reduce_frame(job, batch.options, count);
}

}  // namespace nms::cuda
