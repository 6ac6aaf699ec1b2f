// The last kernel sorts the survivors alone, applies the caps and writes the result.
#pragma once

#include "cuda/tuned/neighbours.cuh"
#include "cuda/tuned/result.cuh"
#include "cuda/tuned/row_clusters.cuh"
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
  return count_lower<1>(keys, count, 0, kMaxCandidates, kDropped);
}

__device__ inline Status status_of(const Tally& tally, const Options& options) {
  if (tally.negative != 0) return Status::negative_score;
  return is_past_limit(options, tally.work) ? Status::too_much_work : Status::ok;
}

/// Reads a slot only for what the method has changed, since a small frame may have filled none.
__device__ inline Survivor survivor_of(const Job& job, const Options& options, unsigned index) {
  Survivor kept{index, job.scores[index], class_of(job.candidates(), index), {}, 1};
  if (job.is_rotated == 0) kept.box = load_box(job, index);
  if (!decays_scores(options.method) && !needs_clusters(options)) return kept;
  const Scratch scratch = job.scratch();
  const unsigned slot = scratch.slot_of_index()[index];
  if (moves_boxes(options.method)) kept.box = scratch.moved_boxes()[slot];
  if (decays_scores(options.method)) kept.score = scratch.scores()[slot];
  kept.cluster_size = scratch.cluster_sizes()[slot];
  return kept;
}

/// Puts the survivors' ranks into scratch.keys(), and returns how many they are.
__device__ inline unsigned gather_from_tiles(const Job& job, const Options& options) {
  const Scratch scratch = job.scratch();
  const auto survivors_in = [&](unsigned tile) {
    const unsigned kept = scratch.tiles()[tile].kept;
    if (options.min_neighbors == 0) return kept;
    return __ballot_sync(
        kAllLanes, has_bit(kept, lane()) &&
                       scratch.cluster_sizes()[tile * kTile + lane()] > options.min_neighbors);
  };
  return gather_keys(scratch, tile_count(scratch), survivors_in, [&](unsigned slot) {
    return rank_of(scratch.scores()[slot], index_of(scratch.entries()[slot].rank));
  });
}

__device__ inline unsigned gather_from_rows(const Job& job, unsigned count) {
  return gather_keys(
      job.scratch(), divide_up(count, kTile),
      [&](unsigned tile) {
        return __ballot_sync(kAllLanes, row_verdicts()[tile * kTile + lane()] == kKept);
      },
      [&](unsigned index) { return rank_of(job.scores[index], index); });
}

/// For `count` survivors that have been gathered.
__device__ inline void finish_frame(const Batch& batch, const Job& job, unsigned count) {
  const Options& options = batch.options;
  const Scratch scratch = job.scratch();
  const Tally tally = scratch.tally();
  sort_in_block(scratch.keys(), scratch.spare_keys(), count);
  if (batch.caps_classes) count = cap_classes(job, options, count);

  count = write_summary(job, options, count, tally.invalid, status_of(tally, options));
  for (unsigned row = threadIdx.x; row < count; row += kWideBlock) {
    write_survivor(job, options, row, survivor_of(job, options, index_of(scratch.keys()[row])));
  }
}

/// One block a frame.
NMS_KERNEL(finish, kWideBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  finish_frame(batch, job, gather_from_tiles(job, batch.options));
}

/// Saves a launch where no kernel has to run between the two. If one had to, `follows_reduce`, and
/// only the frames that end in rows are left to reduce.
NMS_KERNEL(reduce_and_finish, kWideBlock, NMS_LARGE(Batch) batch, unsigned follows_reduce) {
  const Job& job = batch.jobs[blockIdx.y];
  const Options& options = batch.options;
  const unsigned count = job.usable_count();
  const bool is_in_rows = ends_in_rows(job, options, count);
  if (is_in_rows || follows_reduce == 0) reduce_frame(job, options, count);
  if (is_in_rows && needs_clusters(options)) count_row_clusters(job, options, count);
  finish_frame(batch, job,
               is_in_rows ? gather_from_rows(job, count) : gather_from_tiles(job, options));
}

}  // namespace nms::cuda
