// The last kernel sorts the survivors alone, applies the caps and writes the result.
#pragma once

#include "cuda/tuned/neighbours.cuh"
#include "cuda/tuned/sort.cuh"

namespace nms::cuda {

/// Moves the sorted survivors that are past their class's cap to the end. Returns how many stay.
__device__ inline unsigned cap_classes(const Job& job, const Options& options, unsigned count) {
  constexpr Key kDropped = Key{1} << 63U;
  const Scratch scratch = job.scratch();
  const Span<Key> keys = scratch.keys();
  const Span<Key> by_class = scratch.class_keys();

  for (unsigned place = threadIdx.x; place < count; place += kWideBlock) {
    const auto class_id = static_cast<unsigned>(class_of(job.candidates(), index_of(keys[place])));
    by_class[place] = Key{class_id} << kIndexBits | place;
  }
  sort_in_block(by_class, scratch.spare_keys(), count);

  for (unsigned place = threadIdx.x; place < count; place += kWideBlock) {
    const Key class_id = by_class[place] >> kIndexBits;
    const unsigned cap = limits_for(options, static_cast<std::int32_t>(class_id)).max_per_class;
    if (cap != 0 && place >= cap && by_class[place - cap] >> kIndexBits == class_id) {
      keys[index_of(by_class[place])] |= kDropped;
    }
  }
  __syncthreads();
  sort_in_block(keys, scratch.spare_keys(), count);
  return count_lower(keys, 0, count, kDropped);
}

__device__ inline Status status_of(const Job& job, const Options& options, unsigned survivors) {
  const Tally& tally = job.scratch().tally();
  if (job.given_count() > job.capacity) return Status::too_many_candidates;
  if (tally.negative != 0) return Status::negative_score;
  if (is_past_limit(options, tally.work)) return Status::too_much_work;
  return NMS_BOUND(survivors <= job.kept_capacity) ? Status::ok : Status::too_many_survivors;
}

__device__ inline void write_survivor(const Job& job, const Options& options, unsigned place) {
  const Scratch scratch = job.scratch();
  const unsigned index = index_of(scratch.keys()[place]);
  const unsigned slot = scratch.slot_of_index()[index];
  if (job.kept_indices != nullptr) job.kept_indices[place] = index;
  if (job.kept_scores != nullptr) job.kept_scores[place] = scratch.scores()[slot];
  if (job.kept_classes != nullptr) job.kept_classes[place] = class_of(job.candidates(), index);
  if (job.is_rotated != 0) {
    const RotatedBox box = job.rotated()[index];
    if (job.kept_rotated != nullptr) job.kept_rotated[place] = box;
    if (job.kept_boxes != nullptr) job.kept_boxes[place] = upright(box);
  } else if (job.kept_boxes != nullptr) {
    job.kept_boxes[place] =
        moves_boxes(options.method) ? scratch.moved_boxes()[slot] : scratch.entries()[slot].box;
  }
  if (job.kept_cluster_sizes != nullptr && options.cluster_sizes) {
    job.kept_cluster_sizes[place] = scratch.cluster_sizes()[slot];
  }
}

/// One block a frame.
NMS_KERNEL(finish, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  const Options& options = batch.options;
  const Scratch scratch = job.scratch();

  const auto survivors_in = [&](unsigned tile) {
    const unsigned kept = scratch.tiles()[tile].kept;
    if (options.min_neighbors == 0) return kept;
    return __ballot_sync(
        kAllLanes, has_bit(kept, lane()) &&
                       scratch.cluster_sizes()[tile * kTile + lane()] > options.min_neighbors);
  };
  unsigned count = sort_slots(scratch, tile_count(scratch), survivors_in, [&](unsigned slot) {
    return rank_of(scratch.scores()[slot], index_of(scratch.entries()[slot].rank));
  });
  if (batch.caps_classes) count = cap_classes(job, options, count);
  if (options.max_detections != 0) count = least(count, options.max_detections);

  const Status status = status_of(job, options, count);
  if (status != Status::ok) count = 0;
  for (unsigned place = threadIdx.x; place < count; place += kWideBlock) {
    write_survivor(job, options, place);
  }
  if (threadIdx.x == 0) {
    *job.summary = {count,  job.given_count(), scratch.tally().invalid,
                    status, options.method,    job.is_rotated,
                    {}};
  }
}

}  // namespace nms::cuda
