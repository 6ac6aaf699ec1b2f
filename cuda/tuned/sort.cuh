// Merge sort of distinct keys. A key's place in merged runs is the number of lower keys in all of
// them, so every thread finds its own place by searching.
#pragma once

#include "cuda/tuned/entries.cuh"

namespace nms::cuda {

/// How many keys are lower than `key` in the `Runs` sorted runs of `run` keys from `first` on, a
/// power of two each. The searches go in step, so that their loads wait together.
template <unsigned Runs>
__device__ inline unsigned count_lower(Span<Key> keys, unsigned count, unsigned first, unsigned run,
                                       Key key) {
  unsigned lower[Runs] = {};
  // The last step of 1 comes twice, since a whole run may be lower.
  unsigned span = run;
  do {
    span /= 2;
    const unsigned step = most(span, 1U);
    Key probes[Runs];
#pragma unroll
    for (unsigned other = 0; other < Runs; ++other) {
      const unsigned at = first + other * run + lower[other] + step - 1;
      probes[other] = NMS_BOUND(at < count) ? keys[at] : kNoKey;
    }
#pragma unroll
    for (unsigned other = 0; other < Runs; ++other) lower[other] += probes[other] < key ? step : 0;
  } while (span != 0);
  unsigned sum = 0;
  for (const unsigned in_run : lower) sum += in_run;
  return sum;
}

/// Where the key at `place` goes when each `Ways` runs of `run` keys become one. Both are powers of
/// two. It searches `Together` runs at a time.
template <unsigned Ways, unsigned Together>
__device__ inline unsigned merged_place(Span<Key> keys, unsigned count, unsigned run,
                                        unsigned place) {
  const unsigned first = place & ~(run * Ways - 1);
  unsigned merged = first;
  for (unsigned other = first; other < least(first + run * Ways, count); other += Together * run) {
    merged += count_lower<Together>(keys, count, other, run, keys[place]);
  }
  return merged;
}

struct Seat {
  unsigned place;  ///< How many threads before this one want a seat.
  unsigned count;  ///< How many want one in all.
};

/// For a wide block. Another barrier must come between two calls.
__device__ inline Seat seat_among(bool wants_seat) {
  NMS_SHARED(unsigned[kWideBlock / kTile], in_warp);
  const unsigned wanting = __ballot_sync(kAllLanes, wants_seat);
  if (lane() == 0) in_warp[warp()] = __popc(wanting);
  const unsigned count = __syncthreads_count(wants_seat);
  const unsigned in_earlier_warps = warp_sum(lane() < warp() ? in_warp[lane()] : 0);
  return {in_earlier_warps + __popc(wanting & earlier_lanes()), count};
}

/// Two copies, so that a level of merging needs one barrier. A full block ends in the second copy,
/// so another sort can follow it at once.
using SortSpace = Key[2][kWideBlock];

/// A frame usually has so few survivors that a block compares them all sooner than it merges them.
constexpr unsigned kMostKeysToCount = 256;

__device__ inline unsigned place_by_counting(Key* keys, Key key, unsigned count) {
  NMS_SHARED(unsigned[kMostKeysToCount], places);
  if (threadIdx.x < count) {
    keys[threadIdx.x] = key;
    places[threadIdx.x] = 0;
  }
  __syncthreads();
  // Each key has several threads, which share out the other keys.
  const unsigned shares = least(kWideBlock / count, kTile);
  const unsigned share = threadIdx.x / count;
  const unsigned own = threadIdx.x - share * count;
  if (share < shares) {
    const Key own_key = keys[own];
    unsigned lower = 0;
#pragma unroll 4
    for (unsigned other = share; other < count; other += shares) {
      lower += keys[other] < own_key ? 1 : 0;
    }
    atomicAdd(&places[own], lower);
  }
  __syncthreads();
  return threadIdx.x < count ? places[threadIdx.x] : threadIdx.x;
}

__device__ inline unsigned place_by_merging(SortSpace& levels, Key key, unsigned count) {
  const bool has_key = threadIdx.x < count;
  unsigned place = threadIdx.x;
  for (unsigned run = 1, level = 0; run < count; run *= 2, level ^= 1U) {
    // The other threads fill up the last run, so that a search needs no bounds.
    levels[level][place] = has_key ? key : kNoKey;
    __syncthreads();
    if (!has_key) continue;
    const unsigned other_run = (place & ~(run - 1)) ^ run;
    unsigned at = other_run;
#pragma unroll 1
    for (unsigned step = run / 2; step != 0; step /= 2) {
      at += levels[level][at + step - 1] < key ? step : 0;
    }
    place = (place & ~run) + (at - other_run) + (levels[level][at] < key ? 1 : 0);
  }
  return place;
}

/// For a wide block whose first `count` threads hold a key each: the key's place among them. The
/// other threads get their own number.
__device__ inline unsigned place_in_block(Key key, unsigned count) {
  NMS_SHARED(SortSpace, levels);
  if (count == 0) return threadIdx.x;
  return count <= kMostKeysToCount ? place_by_counting(levels[0], key, count)
                                   : place_by_merging(levels, key, count);
}

/// A wide block sorts any number of keys by itself. Thread t starts from keys t, t + 1024 and so
/// on. On return the whole block sees them all.
__device__ inline void sort_in_block(Span<Key> keys, Span<Key> spare, unsigned count) {
  constexpr unsigned kWays = 4;
  // Start on the side from which the last merge ends in `keys`.
  bool in_spare = false;
  for (unsigned run = kWideBlock; run < count; run *= kWays) in_spare = !in_spare;

  for (unsigned first = 0; first < count; first += kWideBlock) {
    const bool has_key = first + threadIdx.x < count;
    const Key key = has_key ? keys[first + threadIdx.x] : 0;
    const unsigned place = place_in_block(key, least(count - first, kWideBlock));
    if (has_key) (in_spare ? spare : keys)[first + place] = key;
  }
  for (unsigned run = kWideBlock;; run *= kWays, in_spare = !in_spare) {
    __syncthreads();
    if (run >= count) return;
    const Span<Key> from = in_spare ? spare : keys;
    const Span<Key> to = in_spare ? keys : spare;
    for (unsigned place = threadIdx.x; place < count; place += kWideBlock) {
      to[merged_place<kWays, 1>(from, count, run, place)] = from[place];
    }
  }
}

/// For a wide block: fills scratch.keys() with key_of(slot) for each slot that is in mask_of(tile),
/// in any order, and returns how many there are.
template <typename MaskOf, typename KeyOf>
__device__ inline unsigned gather_keys(const Scratch& scratch, unsigned tiles, MaskOf mask_of,
                                       KeyOf key_of) {
  NMS_SHARED(unsigned, count);
  if (threadIdx.x == 0) count = 0;
  __syncthreads();
  for (unsigned tile = warp(); tile < tiles; tile += kWideBlock / kTile) {
    const unsigned mask = mask_of(tile);
    if (mask == 0) continue;
    const Key key = has_bit(mask, lane()) ? key_of(tile * kTile + lane()) : kNoKey;
    const unsigned first = warp_add<unsigned>(&count, __popc(mask));
    if (has_bit(mask, lane())) scratch.keys()[first + __popc(mask & earlier_lanes())] = key;
  }
  __syncthreads();
  return count;
}

}  // namespace nms::cuda
