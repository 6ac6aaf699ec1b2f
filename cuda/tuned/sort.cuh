// Merge sort of distinct keys. A key's place in merged runs is its place in its own run, plus the
// number of lower keys in each of the others, so every thread finds its own place by searching.
#pragma once

#include "cuda/tuned/warp.cuh"

namespace nms::cuda {

/// How many of the sorted keys from `first` up to `last` are lower than `key`.
template <typename Keys>
__device__ inline unsigned count_lower(const Keys& keys, unsigned first, unsigned last, Key key) {
  unsigned low = first;
  while (low < last) {
    const unsigned middle = (low + last) / 2;
    if (keys[middle] < key) {
      low = middle + 1;
    } else {
      last = middle;
    }
  }
  return low - first;
}

/// Where `key`, now at `place`, goes when each `ways` runs of `run` keys become one. Both are
/// powers of two.
template <typename Keys>
__device__ inline unsigned merged_place(const Keys& keys, unsigned count, unsigned run,
                                        unsigned ways, unsigned place, Key key) {
  const unsigned own_run = place & ~(run - 1);
  const unsigned first = place & ~(run * ways - 1);
  unsigned merged = first + (place - own_run);
  for (unsigned other = first; other < least(first + run * ways, count); other += run) {
    if (other != own_run) merged += count_lower(keys, other, least(other + run, count), key);
  }
  return merged;
}

union alignas(16) SortSpace {
  /// Two copies, so that a level needs one barrier. A full block ends in the second copy, so
  /// another sort can follow it at once.
  Key levels[2][kWideBlock];
  Box areas[kWideBlock];  ///< A small frame's, once it is sorted.
};

__device__ inline SortSpace& sort_space() {
  NMS_SHARED(SortSpace, space);
  return space;
}

/// For a block whose first `count` threads hold a key each: the key's place among them. The other
/// threads get their own number.
__device__ inline unsigned place_in_block(Key key, unsigned count) {
  auto& levels = sort_space().levels;
  const bool has_key = threadIdx.x < count;
  unsigned place = threadIdx.x;
  for (unsigned run = 1, level = 0; run < count; run *= 2, level ^= 1U) {
    if (has_key) levels[level][place] = key;
    __syncthreads();
    if (has_key) place = merged_place(levels[level], count, run, 2, place, key);
  }
  return place;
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
      to[merged_place(from, count, run, kWays, place, from[place])] = from[place];
    }
  }
}

/// For a wide block: fills scratch.keys() with key_of(slot) for each slot that is in mask_of(tile),
/// sorted, and returns how many there are.
template <typename MaskOf, typename KeyOf>
__device__ inline unsigned sort_slots(const Scratch& scratch, unsigned tiles, MaskOf mask_of,
                                      KeyOf key_of) {
  NMS_SHARED(unsigned, count);
  if (threadIdx.x == 0) count = 0;
  __syncthreads();
  for (unsigned tile = warp(); tile < tiles; tile += kWideBlock / kTile) {
    const unsigned mask = mask_of(tile);
    if (mask == 0) continue;
    const unsigned first = warp_add<unsigned>(&count, __popc(mask));
    if (has_bit(mask, lane())) {
      scratch.keys()[first + __popc(mask & ((1U << lane()) - 1))] = key_of(tile * kTile + lane());
    }
  }
  __syncthreads();
  sort_in_block(scratch.keys(), scratch.spare_keys(), count);
  return count;
}

}  // namespace nms::cuda
