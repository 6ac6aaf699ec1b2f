// The feature method's second opinion on boxes that overlap.

#if defined(NMS_CPU_EMBEDDINGS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_EMBEDDINGS_INL_H_
#undef NMS_CPU_EMBEDDINGS_INL_H_
#else
#define NMS_CPU_EMBEDDINGS_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/listing-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

// embedding_distance() in two steps, with its additions in the same order.

inline constexpr std::size_t kSums = 8;
/// Distances that share one loop.
inline constexpr std::size_t kTogether = 4;

/// For kTogether pairs of embeddings, the sums over their first `whole` floats, folded to four. A
/// Box holds those, so that many can be transposed at once.
HWY_INLINE void partial_distances(const float* const* a, const float* const* b, std::size_t whole,
                                  Box* to) {
  using Wide = hn::CappedTag<float, kSums>;
  float sums[kTogether][kSums];
  for (std::size_t lane = 0; lane < kSums; lane += hn::MaxLanes(Wide())) {
    hn::Vec<Wide> sum[] = {hn::Zero(Wide()), hn::Zero(Wide()), hn::Zero(Wide()), hn::Zero(Wide())};
    for (std::size_t at = lane; at < whole; at += kSums) {
      NMS_UNROLL for (std::size_t i = 0; i < kTogether; ++i) {
        const auto apart = hn::LoadU(Wide(), a[i] + at) - hn::LoadU(Wide(), b[i] + at);
        sum[i] += apart * apart;
      }
    }
    NMS_UNROLL for (std::size_t i = 0; i < kTogether; ++i)
        hn::StoreU(sum[i], Wide(), sums[i] + lane);
  }
  const hn::CappedTag<float, kSums / 2> half;
  NMS_UNROLL for (std::size_t i = 0; i < kTogether; ++i) {
    for (std::size_t lane = 0; lane < kSums / 2; lane += hn::Lanes(half)) {
      const float* from = sums[i] + lane;
      hn::StoreU(hn::LoadU(half, from) + hn::LoadU(half, from + kSums / 2), half, &to[i].x1 + lane);
    }
  }
}

HWY_INLINE Real add_up(const Box* partial) {
  const auto [first, second, third, fourth] = load(partial);
  return (first + third) + (second + fourth);
}

/// Keeps close the pairs that the embeddings confirm.
HWY_NOINLINE inline void confirm_by_embeddings(const Listing& listing) {
  const Frame& frame = listing.frame;
  const std::size_t count = listing.count;
  constexpr std::size_t kAhead = 12;
  constexpr std::size_t kRoom = kMostListed + 2 * kFanOut;
  const Candidates candidates = frame.candidates;
  const std::size_t size = candidates.embedding_size;
  frame.charge(count * (size / kFanOut + 1));

  const float* own[kRoom];
  const float* other[kRoom];
  for (std::size_t i = 0; i < count; ++i) {
    own[i] = candidates.embeddings + listing.own_index(i) * size;
    other[i] = candidates.embeddings + listing.other_index(i) * size;
  }
  std::fill_n(own + count, kTogether, candidates.embeddings);
  std::fill_n(other + count, kTogether + kAhead, candidates.embeddings);

  const std::size_t whole = size - size % kSums;
  Box partial[kRoom];
  for (std::size_t first = 0; first < count; first += kTogether) {
    NMS_UNROLL for (std::size_t i = 0; i < kTogether; ++i) {
      const float* coming = other[first + kAhead + i];
      prefetch(coming);
      prefetch(coming, size / 2);
      prefetch(coming, size - 1);
    }
    partial_distances(own + first, other + first, whole, partial + first);
  }
  std::fill_n(partial + count, kLanes, Box{});

  float squares[kRoom];
  for (std::size_t i = 0; i < count; i += kLanes) store(add_up(partial + i), squares + i);
  for (std::size_t at = whole; at < size; ++at) {
    for (std::size_t i = 0; i < count; ++i) {
      const float apart = own[i][at] - other[i][at];
      squares[i] += apart * apart;
    }
  }

  const Options& options = frame.options;
  for (std::size_t first = 0; first < count; first += kLanes) {
    const Mask alike = hn::Le(hn::Sqrt(load(squares + first)), splat(options.feature_distance));
    for (LaneSet unlike = lanes_of(hn::AndNot(alike, as_mask(are_below(first, count))));
         unlike != 0; unlike &= unlike - 1) {
      const std::size_t i = first + first_lane(unlike);
      const float overlap =
          overlap_of(candidates, options, listing.own_index(i), listing.other_index(i));
      listing.part_if(overlap <= options.feature_high, i);
    }
  }
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
