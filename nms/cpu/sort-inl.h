// Sorts ranks, best first.

#if defined(NMS_CPU_SORT_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SORT_INL_H_
#undef NMS_CPU_SORT_INL_H_
#else
#define NMS_CPU_SORT_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/buckets-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Up to this many ranks, comparing all pairs is the fastest sort.
inline constexpr std::size_t kFewRanks = 48;

/// Finishes a sort that has left unsorted buckets of at most `size` ranks, by odd-even
/// transposition.
inline void sort_within_buckets(Rank* ranks, std::size_t count, std::size_t size) {
  std::fill_n(ranks + count, kFanOut, kNoRank);
  for (std::size_t round = 0; round < size; ++round) {
#if HWY_TARGET == HWY_SCALAR
    for (std::size_t i = round % 2; i < count; i += 2) {
      if (ranks[i] > ranks[i + 1]) std::swap(ranks[i], ranks[i + 1]);
    }
#else
    const hn::Repartition<Rank, IntTag> tag;
    for (std::size_t i = round % 2; i < count; i += hn::Lanes(tag)) {
      const auto own = hn::LoadU(tag, ranks + i);
      const auto other = hn::Reverse2(tag, own);
      hn::StoreU(hn::OddEven(hn::Max(own, other), hn::Min(own, other)), tag, ranks + i);
    }
#endif
  }
}

/// Puts each rank at the number of ranks below it.
inline void sort_few(Scratch& scratch, std::size_t count) {
  Rank* HWY_RESTRICT ranks = scratch.ranks.data();
  Rank* HWY_RESTRICT copy = scratch.spare_ranks.data();
  const hn::CappedTag<Rank, kFanOut / 2> tag;
  constexpr std::size_t kWidth = hn::MaxLanes(hn::CappedTag<Rank, kFanOut / 2>());
  for (std::size_t i = 0; i < count; i += kWidth)
    hn::StoreU(hn::LoadU(tag, ranks + i), tag, copy + i);
  Rank places[kFewRanks + 2 * kWidth];
  for (std::size_t first = 0; first < count; first += 2 * kWidth) {
    const auto low = hn::LoadU(tag, copy + first);
    const auto high = hn::LoadU(tag, copy + first + kWidth);
    auto low_place = hn::Zero(tag);
    auto high_place = hn::Zero(tag);
    for (std::size_t i = 0; i < count; ++i) {
      low_place -= hn::VecFromMask(tag, hn::Gt(low, hn::Set(tag, copy[i])));
      high_place -= hn::VecFromMask(tag, hn::Gt(high, hn::Set(tag, copy[i])));
    }
    hn::StoreU(low_place, tag, places + first);
    hn::StoreU(high_place, tag, places + first + kWidth);
  }
  for (std::size_t i = 0; i < count; ++i) ranks[places[i]] = copy[i];
}

/// Sorts the first `count` of Scratch::ranks. A comparison sort would spend more on mispredicted
/// branches than the rest of a call takes.
HWY_NOINLINE inline void sort_ranks(Scratch& scratch, std::size_t count) {
  if (count <= kFewRanks) return sort_few(scratch, count);
  BucketSorter<Rank> sorter(scratch, scratch.ranks, scratch.spare_ranks);
  sorter.add({0, static_cast<std::uint32_t>(count), 0, false});
  std::size_t largest = 0;
  while (!sorter.is_done()) {
    const Run run = sorter.take();
    const auto spread = [&](auto half_of) HWY_ATTR {
      for (std::size_t i = 0; i < run.count; i += kLanes) {
        store(half_of(sorter.unsorted() + i), sorter.bucket_of() + i);
      }
      return spread_over_buckets(sorter.bucket_of(), run.count,
                                 std::min<std::size_t>(2 * run.count, scratch.capacity))
          .buckets;
    };
    std::size_t buckets = spread([](const Rank* ranks) HWY_ATTR { return keys_in(ranks); });
    if (buckets == 1)
      buckets = spread([](const Rank* ranks) HWY_ATTR { return indices_in(ranks); });
    const auto again = [&](const Run& crowded) { sorter.add(crowded); };
    largest = std::max(largest, sorter.sort(run, buckets, kFanOut, again));
  }
  sort_within_buckets(scratch.ranks.data(), count, largest);
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
