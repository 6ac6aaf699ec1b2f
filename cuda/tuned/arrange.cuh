// The first kernels: they drop the boxes that take no part, sort the rest by class and along a
// Hilbert curve, and pack them into tiles. The order decides how much work follows, never a result.
#pragma once

#include "cuda/tuned/entries.cuh"
#include "cuda/tuned/sort.cuh"

namespace nms::cuda {

/// The top two bits of a place key, so that boxes that take part come first.
enum class Part : unsigned { takes_part, left_out, invalid, negative };
constexpr unsigned kPartShift = 62;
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

__device__ inline std::int32_t competing_class(const Job& job, const Options& options,
                                               unsigned index) {
  return options.class_agnostic ? 0 : class_of(job.candidates(), index);
}

__device__ inline Part part_of(const Job& job, const Options& options, unsigned index) {
  const Box box = sides_of(job.candidates(), index);
  const float score = job.scores[index];
  if (!is_valid(box, score)) return Part::invalid;
  if (!takes_part(limits_for(options, class_of(job.candidates(), index)), box, score)) {
    return Part::left_out;
  }
  return score < 0 && refuses_negative_scores(options.method) ? Part::negative : Part::takes_part;
}

__device__ inline Key part_key(Part part, unsigned index) {
  return static_cast<Key>(part) << kPartShift | index;
}

__device__ inline Key place_key(const Job& job, const Options& options, unsigned index) {
  const Part part = part_of(job, options, index);
  if (part != Part::takes_part) return part_key(part, index);
  const Box box =
      job.is_rotated != 0 ? unrotated(job.rotated()[index]) : job.candidates().boxes[index];
  const Key distance =
      hilbert_distance(axis_step(box.x1 / 2 + box.x2 / 2), axis_step(box.y1 / 2 + box.y2 / 2));
  const Key class_key = class_bits(competing_class(job, options, index));
  return (class_key << 2 * kAxisBits | distance) << kIndexBits | index;
}

template <bool MayBeRotated = true>
__device__ inline Entry entry_of(const Job& job, const Options& options, unsigned index) {
  const Box box = MayBeRotated && job.is_rotated != 0 ? outer_bounds(job.rotated()[index])
                                                      : job.candidates().boxes[index];
  return {box, rank_of(job.scores[index], index), competing_class(job, options, index),
          threshold_of(job.candidates(), options, index)};
}

/// Fills this thread's slot from the candidate that `key` names, and gives the tile's bounds.
__device__ inline Bounds pack_tile(const Job& job, const Options& options, unsigned slot, Key key) {
  const Scratch scratch = job.scratch();
  const auto part = static_cast<Part>(key >> kPartShift);
  Bounds bounds = no_bounds();
  if (part == Part::takes_part) {
    const unsigned index = index_of(key);
    const Entry entry = entry_of(job, options, index);
    scratch.entries()[slot] = entry;
    scratch.scores()[slot] = job.scores[index];
    scratch.cluster_sizes()[slot] = 1;
    scratch.slot_of_index()[index] = slot;
    bounds = bounds_of(entry, options);
  }
  if (part == Part::invalid) atomicAdd(&scratch.tally().invalid, 1U);
  if (part == Part::negative) atomicOr(&scratch.tally().negative, 1U);

  const unsigned present = __ballot_sync(kAllLanes, part == Part::takes_part);
  if (present != 0) bounds = warp_enclose(bounds);
  if (lane() == 0) {
    scratch.tiles()[slot / kTile] = {bounds, kNoKey, present, 0, 0, 0, 0};
    if (present != 0) atomicMax(&scratch.tally().tiles, slot / kTile + 1);
  }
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
    const Key key = NMS_BOUND(slot < count) ? key_of(slot) : part_key(Part::left_out, 0);
    bounds = pack_tile(job, options, slot, key);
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

  const unsigned index = first + threadIdx.x;
  const Key key = NMS_BOUND(index < count) ? place_key(job, batch.options, index) : kNoKey;
  const unsigned place = place_in_block(key, least(count - first, kGroup));
  if (index < count) job.scratch().keys()[first + place] = key;
}

NMS_KERNEL(merge_runs, kNarrowBlock, NMS_LARGE(Batch) batch, unsigned merges, unsigned run) {
  const Job& job = batch.jobs[blockIdx.y];
  const Span<Key> from = keys_after(job.scratch(), merges);
  const Span<Key> to = keys_after(job.scratch(), merges + 1);
  const unsigned count = job.tiled_count();
  const unsigned place = blockIdx.x * kNarrowBlock + threadIdx.x;
  if (NMS_BOUND(place < count)) {
    to[merged_place(from, count, run, kMergeWays, place, from[place])] = from[place];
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
  pack_group(job, batch.options,
             [&](unsigned slot) { return part_key(part_of(job, batch.options, slot), slot); });
}

}  // namespace nms::cuda
