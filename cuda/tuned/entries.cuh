// The rules of nms/rules.h for boxes in slots, and the bounds that let most pairs go untested.
#pragma once

#include "cuda/tuned/warp.cuh"

namespace nms::cuda {

constexpr unsigned kIndexBits = 20;
static_assert(kMaxCandidates <= 1U << kIndexBits);
constexpr Key kNoKey = ~Key{0};

__device__ inline unsigned index_of(Key key) { return key & ((1U << kIndexBits) - 1); }

/// Lower for a better score.
__device__ inline unsigned score_rank(float score) {
  const unsigned bits = __float_as_uint(score == 0 ? 0.0F : score);  // -0 ties with 0.
  return score < 0 ? bits : ~bits & 0x7FFFFFFFU;
}

/// Orders boxes as is_better does.
__device__ inline Key rank_of(float score, unsigned index) {
  return Key{score_rank(score)} << kIndexBits | index;
}

constexpr unsigned kClassBuckets = 256;

/// Classes that share these bits are merely not told apart until their boxes are compared.
__device__ inline unsigned class_bits(std::int32_t class_id) {
  return static_cast<unsigned>(class_id) % kClassBuckets;
}

__device__ inline Bounds no_bounds() {
  return {{INFINITY, INFINITY, -INFINITY, -INFINITY}, ~0U, 0};
}

__device__ inline Bounds bounds_of(const Entry& entry, const Options& options) {
  if (is_empty(entry.box)) return no_bounds();
  Box area = entry.box;
  if (options.method == Method::paper) {
    // Its sides count one more pixel, and its "at least 0" holds at any distance.
    area = entry.threshold == 0 ? Box{-FLT_MAX, -FLT_MAX, FLT_MAX, FLT_MAX}
                                : Box{area.x1, area.y1, area.x2 + 1, area.y2 + 1};
  }
  return {area, class_bits(entry.class_id), class_bits(entry.class_id)};
}

/// `&&` without its branches, which cost a warp more than the comparisons that they would save.
template <typename... Conditions>
__device__ inline bool all_of(Conditions... conditions) {
  return (... & conditions);
}

__device__ inline bool touch(const Box& a, const Box& b) {
  return all_of(a.x1 <= b.x2, b.x1 <= a.x2, a.y1 <= b.y2, b.y1 <= a.y2);
}

/// Takes copies, so that each is loaded at once and not a member at a time.
__device__ inline bool touch(Bounds a, Bounds b) {
  return all_of(a.first_class <= b.last_class, b.first_class <= a.last_class,
                touch(a.area, b.area));
}

__device__ inline Bounds warp_enclose(const Bounds& own) {
  return {{warp_least(own.area.x1), warp_least(own.area.y1), -warp_least(-own.area.x2),
           -warp_least(-own.area.y2)},
          warp_least(own.first_class),
          ~warp_least(~own.last_class)};
}

__device__ inline std::int32_t competing_class(const Job& job, const Options& options,
                                               unsigned index) {
  return options.class_agnostic ? 0 : class_of(job.candidates(), index);
}

__device__ inline void count_fault(Tally& tally, Part part) {
  if (part == Part::invalid) atomicAdd(&tally.invalid, 1U);
  if (part == Part::negative) atomicOr(&tally.negative, 1U);
}

/// A Box need not be aligned, but nearly always is, and then one load does for four.
__device__ inline Box load_box(const Job& job, unsigned index) {
  struct alignas(16) Aligned {
    Box box;
  };
  if (reinterpret_cast<std::uintptr_t>(job.shapes) % alignof(Aligned) != 0) {
    return static_cast<const Box*>(job.shapes)[index];
  }
  const Aligned aligned = static_cast<const Aligned*>(job.shapes)[index];
  return aligned.box;
}

struct Candidate {
  Entry entry;
  Part part;
};

template <bool MayBeRotated = true>
__device__ inline Candidate read_candidate(const Job& job, const Options& options, unsigned index) {
  const float score = job.scores[index];
  const std::int32_t class_id = class_of(job.candidates(), index);
  const bool is_rotated = MayBeRotated && job.is_rotated != 0;
  const Box sides = is_rotated ? sides_of(job.rotated()[index]) : load_box(job, index);

  Part part =
      score < 0 && refuses_negative_scores(options.method) ? Part::negative : Part::takes_part;
  if (!takes_part(limits_for(options, class_id), sides, score)) part = Part::left_out;
  if (!is_valid(sides, score)) part = Part::invalid;
  const Box box =
      is_rotated && part == Part::takes_part ? outer_bounds(job.rotated()[index]) : sides;
  return {{box, rank_of(score, index), options.class_agnostic ? 0 : class_id,
           threshold_of(job.candidates(), options, index)},
          part};
}

__device__ inline Part part_of(const Job& job, const Options& options, unsigned index) {
  return read_candidate(job, options, index).part;
}

/// An entry with its bounds at hand.
struct Placed {
  Entry entry;
  Box area;
};

__device__ inline Placed place(const Entry& entry, const Options& options) {
  return {entry, bounds_of(entry, options).area};
}

/// The first test of a pair. Boxes that fail it have no effect on each other, in any method.
__device__ inline bool meet(const Placed& a, const Placed& b) {
  NMS_COUNT_PAIR_TEST();
  return all_of(a.entry.class_id == b.entry.class_id, touch(a.area, b.area));
}

/// The same for upright boxes in every method but paper, with fewer registers. Empty boxes may
/// meet.
__device__ inline bool meet(const Entry& a, const Entry& b) { return meet({a, a.box}, {b, b.box}); }

/// overlap_of, for boxes that meet. Up to `floor`, it need not be exact.
/// Clipping polygons takes twice the registers, so the kernels that matter most leave it out.
template <bool MayBeRotated = true>
__device__ inline float overlap_of(const Job& job, const Options& options, const Entry& a,
                                   const Entry& b, float floor = 0) {
  if (MayBeRotated && job.is_rotated != 0) {
    return rotated_overlap(job.rotated(), index_of(a.rank), index_of(b.rank), options.overlap,
                           floor);
  }
  return scalar::greater(
      scalar::overlap(options.overlap, scalar::corners(a.box), scalar::corners(b.box)), 0);
}

/// suppresses, for boxes that meet. See Job::has_costly_tests().
template <bool MayBeCostly = true>
__device__ inline bool suppresses(const Job& job, const Options& options, const Entry& better,
                                  const Entry& worse) {
  if (options.method == Method::paper) {
    return scalar::paper_overlap(scalar::corners(better.box), scalar::corners(worse.box)) >=
           better.threshold;
  }
  const float overlap = overlap_of<MayBeCostly>(job, options, better, worse, better.threshold);
  if (overlap <= better.threshold) return false;
  return !MayBeCostly || options.method != Method::feature || overlap > options.feature_high ||
         look_alike(job.candidates(), options, index_of(better.rank), index_of(worse.rank));
}

__device__ inline bool is_above_floor(const Job& job, const Options& options, unsigned index,
                                      float score) {
  return score > limits_for(options, class_of(job.candidates(), index)).score_threshold;
}

/// The tiles that hold boxes, once they are packed. A frame with a fault has none.
__device__ inline unsigned tile_count(const Scratch& scratch) {
  return scratch.tally().negative == 0 ? scratch.tally().tiles : 0;
}

}  // namespace nms::cuda
