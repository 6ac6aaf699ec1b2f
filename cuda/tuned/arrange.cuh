// A large frame's first kernels: they drop the boxes that take no part, sort the rest by class and
// along a Hilbert curve, and pack them into tiles. The order decides how much work follows, never a
// result.
#pragma once

#include "cuda/tuned/entries.cuh"
#include "cuda/tuned/sort.cuh"

namespace nms::cuda {

constexpr unsigned kAxisBits = 17;

/// A coordinate in 2,048 steps an octave, from its own bits. That needs no pass to find the
/// frame's extent, suits pixels and fractions alike, and cannot be upset by one far outlier.
__device__ inline unsigned axis_step(float coordinate) {
  constexpr float kSmallest = 1.0F / 256;
  constexpr unsigned kZero = 1U << (kAxisBits - 1);
  const unsigned bits = __float_as_uint(fabsf(coordinate) + kSmallest) - __float_as_uint(kSmallest);
  const unsigned steps = least(bits >> 12U, kZero - 1);
  return coordinate < 0 ? kZero - 1 - steps : kZero + steps;
}

__device__ inline Key hilbert_distance(unsigned x, unsigned y) {
  Key distance = 0;
  for (unsigned bit = kAxisBits; bit-- != 0;) {
    const unsigned right = x >> bit & 1U;
    const unsigned up = y >> bit & 1U;
    distance = distance << 2U | (3 * right ^ up);
    if (up == 0) {
      const unsigned mirror = 0 - right;
      const unsigned turned = x ^ mirror;
      x = y ^ mirror;
      y = turned;
    }
  }
  return distance;
}

/// For a box that takes part.
__device__ inline Key place_key(const Job& job, const Options& options, unsigned index) {
  const Box box = job.is_rotated != 0 ? unrotated(job.rotated()[index]) : load_box(job, index);
  const Key distance =
      hilbert_distance(axis_step(box.x1 / 2 + box.x2 / 2), axis_step(box.y1 / 2 + box.y2 / 2));
  const Key class_key = class_bits(competing_class(job, options, index));
  return (class_key << 2 * kAxisBits | distance) << kIndexBits | index;
}

/// The other boxes come last, in the order of `place`, and their keys tell only why.
constexpr Key kNoPlace = Key{1} << 63U;

__device__ inline Key key_of_no_box(Part part, unsigned place) {
  return kNoPlace | Key{place} << 2U | static_cast<Key>(part);
}

__device__ inline Part part_in(Key key) {
  return key < kNoPlace ? Part::takes_part : static_cast<Part>(key & 3U);
}

/// Fills this thread's slot from the candidate that `key` names, and gives the tile's bounds.
__device__ inline Bounds pack_tile(const Job& job, const Options& options, unsigned slot, Key key) {
  const Scratch scratch = job.scratch();
  Bounds bounds = no_bounds();
  if (key < kNoPlace) {
    const unsigned index = index_of(key);
    const Entry entry = read_candidate(job, options, index).entry;
    scratch.entries()[slot] = entry;
    scratch.scores()[slot] = job.scores[index];
    scratch.cluster_sizes()[slot] = 1;
    scratch.slot_of_index()[index] = slot;
    bounds = bounds_of(entry, options);
  }

  const unsigned present = __ballot_sync(kAllLanes, key < kNoPlace);
  if (present != 0) bounds = warp_enclose(bounds);
  if (lane() == 0) scratch.tiles()[slot / kTile] = {bounds, kNoKey, present, 0, 0, 0, 0};
  return bounds;
}

/// For a wide block: gives each slot of its group the candidate that key_of(slot) names.
template <typename KeyOf>
__device__ inline void pack_group(const Job& job, const Options& options, KeyOf key_of) {
  NMS_SHARED(Bounds[kTile], tile_bounds);
  const unsigned count = job.tiled_count();
  if (!NMS_BOUND(blockIdx.x * kGroup < count)) return;

  const unsigned slot = blockIdx.x * kGroup + threadIdx.x;
  Bounds bounds = no_bounds();
  if (NMS_BOUND(slot - lane() < count)) {
    const Key key = NMS_BOUND(slot < count) ? key_of(slot) : key_of_no_box(Part::left_out, 0);
    bounds = pack_tile(job, options, slot, key);
    count_fault(job.scratch().tally(), part_in(key));
    if (__any_sync(kAllLanes, key < kNoPlace) && lane() == 0) {
      atomicMax(&job.scratch().tally().tiles, slot / kTile + 1);
    }
  }
  if (lane() == 0) tile_bounds[warp()] = bounds;
  __syncthreads();
  if (warp() != 0) return;
  bounds = warp_enclose(tile_bounds[lane()]);
  if (lane() == 0) job.scratch().groups()[blockIdx.x] = bounds;
}

/// The sort goes back and forth between two arrays. `merges` is how many passes are done.
__device__ inline Span<Key> keys_after(const Scratch& scratch, unsigned merges) {
  return merges % 2 == 0 ? scratch.keys() : scratch.spare_keys();
}

NMS_KERNEL(sort_runs, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  if (blockIdx.x == 0 && threadIdx.x == 0) job.scratch().tally() = {};
  const unsigned count = job.tiled_count();
  const unsigned first = blockIdx.x * kGroup;
  if (first >= count) return;

  // Raw detections are mostly below the score threshold, so only those that take part are sorted.
  NMS_SHARED(unsigned[kWideBlock], taken);
  const unsigned index = first + threadIdx.x;
  const Part part = NMS_BOUND(index < count) ? part_of(job, batch.options, index) : Part::left_out;
  const Seat seat = seat_among(part == Part::takes_part);
  if (part == Part::takes_part) {
    taken[seat.place] = index;
  } else if (index < count) {
    const unsigned place = index + (seat.count - seat.place);
    job.scratch().keys()[place] = key_of_no_box(part, place);
  }
  __syncthreads();

  const bool has_key = threadIdx.x < seat.count;
  const Key key = has_key ? place_key(job, batch.options, taken[threadIdx.x]) : kNoKey;
  const unsigned place = place_in_block(key, seat.count);
  if (has_key) job.scratch().keys()[first + place] = key;
}

NMS_KERNEL(merge_runs, kNarrowBlock, NMS_LARGE(Batch) batch, unsigned merges, unsigned run) {
  const Job& job = batch.jobs[blockIdx.y];
  const Span<Key> from = keys_after(job.scratch(), merges);
  const Span<Key> to = keys_after(job.scratch(), merges + 1);
  const unsigned count = job.tiled_count();
  const unsigned place = blockIdx.x * kNarrowBlock + threadIdx.x;
  if (NMS_BOUND(place < count)) {
    to[merged_place<kMergeWays, 8>(from, count, run, place)] = from[place];
  }
}

NMS_KERNEL(pack_sorted, kWideBlock, NMS_LARGE(Batch) batch, unsigned merges) {
  const Job& job = batch.jobs[blockIdx.y];
  const Span<Key> keys = keys_after(job.scratch(), merges);
  pack_group(job, batch.options, [&](unsigned slot) { return keys[slot]; });
}

/// For the printed kernels, which take boxes as they come. The tally has been cleared.
NMS_KERNEL(pack_unsorted, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  pack_group(job, batch.options, [&](unsigned slot) {
    const Part part = part_of(job, batch.options, slot);
    return part == Part::takes_part ? slot : key_of_no_box(part, slot);
  });
}

}  // namespace nms::cuda
