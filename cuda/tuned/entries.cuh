// The rules of nms/rules.h for boxes in slots, and the bounds that let most pairs go untested.
#pragma once

#include "cuda/tuned/warp.cuh"

namespace nms::cuda {

constexpr unsigned kIndexBits = 20;
static_assert(kMaxCandidates <= 1U << kIndexBits);
constexpr Key kNoKey = ~Key{0};

__device__ inline unsigned index_of(Key key) { return key & ((1U << kIndexBits) - 1); }

/// Orders boxes as is_better does.
__device__ inline Key rank_of(float score, unsigned index) {
  const unsigned bits = __float_as_uint(score == 0 ? 0.0F : score);  // -0 ties with 0.
  const unsigned falling = score < 0 ? bits : ~bits & 0x7FFFFFFFU;
  return Key{falling} << kIndexBits | index;
}

/// Classes that share these bits are merely not told apart until their boxes are compared.
__device__ inline unsigned class_bits(std::int32_t class_id) {
  return static_cast<unsigned>(class_id) & 0xFFU;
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

__device__ inline bool touch(const Box& a, const Box& b) {
  return a.x1 <= b.x2 && b.x1 <= a.x2 && a.y1 <= b.y2 && b.y1 <= a.y2;
}

/// Takes copies, so that each is loaded at once and not a member at a time.
__device__ inline bool touch(Bounds a, Bounds b) {
  return a.first_class <= b.last_class && b.first_class <= a.last_class && touch(a.area, b.area);
}

__device__ inline Bounds warp_enclose(const Bounds& own) {
  return {{warp_least(own.area.x1), warp_least(own.area.y1), -warp_least(-own.area.x2),
           -warp_least(-own.area.y2)},
          warp_least(own.first_class),
          ~warp_least(~own.last_class)};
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
  return a.entry.class_id == b.entry.class_id && touch(a.area, b.area);
}

/// overlap_of, for boxes that meet. Up to `floor`, it need not be exact.
/// A wide block has too few registers to clip polygons, and so takes upright boxes alone.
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

/// suppresses, for boxes that meet.
template <bool MayBeRotated = true>
__device__ inline bool suppresses(const Job& job, const Options& options, const Entry& better,
                                  const Entry& worse) {
  if (options.method == Method::paper) {
    return scalar::paper_overlap(scalar::corners(better.box), scalar::corners(worse.box)) >=
           better.threshold;
  }
  const float overlap = overlap_of<MayBeRotated>(job, options, better, worse, better.threshold);
  if (overlap <= better.threshold) return false;
  return options.method != Method::feature || overlap > options.feature_high ||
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
