// The last kernel sorts the survivors alone, applies the caps and writes the result. A small
// frame needs no other.
#pragma once

#include "cuda/tuned/neighbours.cuh"
#include "cuda/tuned/result.cuh"
#include "cuda/tuned/small.cuh"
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

__device__ inline Status status_of(const Tally& tally, const Options& options) {
  if (tally.negative != 0) return Status::negative_score;
  return is_past_limit(options, tally.work) ? Status::too_much_work : Status::ok;
}

/// One block a frame.
NMS_KERNEL(finish, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  if (job.is_small()) return suppress_small(batch, job);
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

  const Tally& tally = scratch.tally();
  count = write_summary(job, options, count, tally.invalid, status_of(tally, options));
  for (unsigned row = threadIdx.x; row < count; row += kWideBlock) {
    const unsigned index = index_of(scratch.keys()[row]);
    const unsigned slot = scratch.slot_of_index()[index];
    const Box& box =
        moves_boxes(options.method) ? scratch.moved_boxes()[slot] : scratch.entries()[slot].box;
    write_survivor(job, options, row,
                   {index, scratch.scores()[slot], box, scratch.cluster_sizes()[slot]});
  }
}

}  // namespace nms::cuda
