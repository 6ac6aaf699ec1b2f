// Soft-NMS on a small frame. A product of floats depends on its order, so boxes that are connected
// by overlaps are taken one after another, as the reference takes them. Separate components cannot
// affect each other, and each gives up its best box in every round.
#pragma once

#include "cuda/tuned/decay.cuh"
#include "cuda/tuned/rows.cuh"

namespace nms::cuda {

/// Gives every box the lowest index of its component.
__device__ inline void label_components(const Job& job, const OwnRows& rows, unsigned* labels) {
  const Scratch scratch = job.scratch();
  const unsigned capacity = job.row_capacity;
  bool has_unlisted_edges = false;
  rows.for_each([&](unsigned turn, const Row& row) {
    const unsigned index = index_in(turn);
    labels[index] = row.edges() == 0 ? index : least(index, row.best_source());
    has_unlisted_edges |= row.edges() > capacity;
  });
  if (__syncthreads_or(has_unlisted_edges)) {
    // Those could join anything.
    return rows.for_each([&](unsigned turn, const Row& /*row*/) { labels[index_in(turn)] = 0; });
  }

  // A label only falls, to another index of the component, so it may be read early or late.
  volatile unsigned* latest = labels;
  for (bool has_joined = true; __syncthreads_or(has_joined);) {
    has_joined = false;
    for (unsigned index = threadIdx.x; index < rows.count(); index += kWideBlock) {
      const unsigned own = latest[index];
      unsigned lowest = latest[own];
      unsigned highest = own;
      for_each_edge(scratch, index, scratch.rows()[index].edges(), [&](unsigned source) {
        const unsigned label = latest[source];
        lowest = least(lowest, label);
        highest = most(highest, label);
        return true;
      });
      if (lowest == highest) continue;
      has_joined = true;
      atomicMin(&labels[index], lowest);
      atomicMin(&labels[own], lowest);
      atomicMin(&labels[highest], lowest);
    }
  }
}

/// By component. Shared memory has no quick atomics of 64 bits, so a rank is found in two steps.
struct Leaders {
  unsigned best_scores[kSmallFrame];  ///< The least score_rank().
  /// Holds the labels at first. A claim is greater than they are, and than any of an earlier round.
  unsigned claims[kSmallFrame];
  unsigned best_score;  ///< Of all the boxes that the last round has taken.

  __device__ static unsigned claim(unsigned round, unsigned index) {
    return round * kSmallFrame + (kSmallFrame - 1 - index);
  }
  __device__ static unsigned claimant(unsigned claim) { return ~claim % kSmallFrame; }
};

/// One thread's boxes. The masks have a bit for each.
struct DecayingBoxes {
  float scores[kRowsPerThread] = {};
  unsigned components[kRowsPerThread] = {};
  unsigned open = 0, kept = 0;
  unsigned uncharged = 0;

  template <typename Visit>
  __device__ static void for_each(unsigned mask, Visit visit) {
#pragma unroll
    for (unsigned turn = 0; turn < kRowsPerThread && mask >> turn != 0; ++turn) {
      if (has_bit(mask, turn)) visit(turn, index_in(turn));
    }
  }

  /// Lowers a box's score for the box that its component has given up.
  __device__ void decay(const Job& job, const Options& options, unsigned turn, unsigned leader) {
    const unsigned index = index_in(turn);
    const Entry taken = job.scratch().entries()[leader];
    const Entry own = job.scratch().entries()[index];
    if (!meet(taken, own)) return;
    scores[turn] *=
        soft_decay(options, overlap_of<false>(job, options, taken, own), taken.threshold);
    if (!is_above_floor(job, options, index, scores[turn])) open &= ~(1U << turn);
    ++uncharged;
  }

  /// Counts towards the work limit, in lumps that an ordinary frame never reaches.
  __device__ void charge(const Job& job, const Options& options) {
    constexpr unsigned kLump = 256;
    if (uncharged < kLump) return;
    const unsigned long long work = uncharged;
    if (is_past_limit(options, atomicAdd(&job.scratch().tally().work, work) + work)) open = 0;
    uncharged = 0;
  }

  [[nodiscard]] __device__ bool keeps_one_ahead_of(unsigned best_score) const {
    bool is_ahead = false;
    for_each(kept, [&](unsigned turn, unsigned /*index*/) {
      is_ahead |= score_rank(scores[turn]) < best_score;
    });
    return is_ahead;
  }
};

__device__ inline void take_in_rounds(const Batch& batch, const Job& job, Leaders& leaders,
                                      DecayingBoxes& own) {
  const Options& options = batch.options;
  const bool can_stop = wants_only_the_best(batch);
  for (unsigned round = 1; __syncthreads_or(own.open != 0); ++round) {
    DecayingBoxes::for_each(own.open, [&](unsigned turn, unsigned /*index*/) {
      atomicMin(&leaders.best_scores[own.components[turn]], score_rank(own.scores[turn]));
    });
    // No open box can pass one that is ahead of all that the last round took.
    const unsigned ahead =
        __syncthreads_count(can_stop && own.keeps_one_ahead_of(leaders.best_score));
    if (can_stop && ahead >= options.max_detections) return;

    DecayingBoxes::for_each(own.open, [&](unsigned turn, unsigned index) {
      if (leaders.best_scores[own.components[turn]] != score_rank(own.scores[turn])) return;
      atomicMax(&leaders.claims[own.components[turn]], Leaders::claim(round, index));
    });
    if (threadIdx.x == 0) leaders.best_score = ~0U;
    __syncthreads();

    DecayingBoxes::for_each(own.open, [&](unsigned turn, unsigned index) {
      const unsigned leader = Leaders::claimant(leaders.claims[own.components[turn]]);
      if (leader != index) return own.decay(job, options, turn, leader);
      own.open &= ~(1U << turn);
      own.kept |= 1U << turn;
      leaders.best_scores[own.components[turn]] = ~0U;
      atomicMin(&leaders.best_score, score_rank(own.scores[turn]));
    });
    own.charge(job, options);
  }
}

/// One block a frame.
NMS_KERNEL(decay_components, kWideBlock, NMS_LARGE(Batch) batch) {
  NMS_SHARED(Leaders, leaders);
  const Job& job = batch.jobs[blockIdx.y];
  const unsigned count = job.usable_count();
  if (!job.is_small(count)) return;
  const OwnRows rows(job, count);
  const Scratch scratch = job.scratch();
  for (unsigned slot = threadIdx.x; slot - lane() < count; slot += kWideBlock) {
    pack_small_tile(job, batch.options, slot, unsorted_key(scratch, slot, count));
  }
  label_components(job, rows, leaders.claims);

  DecayingBoxes own;
  rows.for_each([&](unsigned turn, const Row& row) {
    const unsigned index = index_in(turn);
    own.scores[turn] = job.scores[index];
    own.components[turn] = leaders.claims[index];
    own.open |= (takes_part(row) ? 1U : 0U) << turn;
    leaders.best_scores[index] = ~0U;
  });
  take_in_rounds(batch, job, leaders, own);

  DecayingBoxes::for_each(
      own.kept, [&](unsigned turn, unsigned index) { scratch.scores()[index] = own.scores[turn]; });
  for (unsigned turn = 0; turn < kRowsPerThread; ++turn) {
    const unsigned kept = __ballot_sync(kAllLanes, has_bit(own.kept, turn));
    if (lane() == 0 && kept != 0) scratch.tiles()[index_in(turn) / kTile].kept = kept;
  }
}

}  // namespace nms::cuda
