// Counting sort, in linear time and with no branch to mispredict.

#if defined(NMS_CPU_BUCKETS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_BUCKETS_INL_H_
#undef NMS_CPU_BUCKETS_INL_H_
#else
#define NMS_CPU_BUCKETS_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/scratch.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Each lane plus all lanes below it.
HWY_INLINE Int running_sum(Int value) {
  NMS_UNROLL for (int bit = 0; bit < floor_log2(kLanes); ++bit) {
    const Int source = hn::Iota(IntTag(), 0) - splat_int(1 << bit);
    const auto lookup = hn::IndicesFromVec(IntTag(), hn::Max(source, splat_int(0)));
    value += hn::IfThenZeroElse(hn::Lt(source, splat_int(0)), hn::TableLookupLanes(value, lookup));
  }
  return value;
}

/// Counts each of `count` buckets in `sizes`.
HWY_INLINE void count_buckets(const std::uint32_t* bucket_of, std::size_t count,
                              std::uint32_t* sizes) {
  in_batches(
      count, [=](std::size_t i) NMS_INLINE_LAMBDA { return bucket_of[i]; },
      [=](std::size_t /*i*/, std::size_t bucket) NMS_INLINE_LAMBDA { ++sizes[bucket]; });
}

/// Sorts runs of ranks or tickets by bucket. Buckets that turn out crowded become runs themselves.
template <class Item>
class BucketSorter {
 public:
  BucketSorter(Scratch& scratch, Array<Item>& items, Array<Item>& spare)
      : scratch_(scratch),
        items_(items.data()),
        spare_(spare.data()),
        bucket_of_(scratch.words[0].data()),
        places_(scratch.words[1].data()) {}

  void add(const Run& run) { scratch_.runs[runs_++] = run; }
  [[nodiscard]] bool is_done() const { return runs_ == 0; }

  /// Takes a run, and copies its items to unsorted(), which is padded to whole vectors.
  Run take() {
    const Run run = scratch_.runs[--runs_];
    Item* copy = spare_;
    std::copy_n(items_ + run.first, run.count, copy);
    std::fill_n(copy + run.count, kLanes, copy[0]);
    return run;
  }

  [[nodiscard]] const Item* unsorted() const { return spare_; }
  /// For the caller to fill: the bucket of each item of the run.
  [[nodiscard]] std::uint32_t* bucket_of() const { return bucket_of_; }

  /// Sorts the run that was taken. Calls crowded(run) for each bucket of more than `most` items.
  /// Returns the size of the largest other bucket.
  template <class Crowded>
  std::size_t sort(const Run& run, std::size_t buckets, std::int32_t most, Crowded crowded) {
    count_buckets(bucket_of_, run.count, clear_sizes(buckets));
    const std::size_t largest = allot(run, buckets, most, crowded);
    place(unsorted(), bucket_of_, run.count);
    return largest;
  }

  // The steps of sort(), for a caller that counts and places the items as it makes them.

  [[nodiscard]] std::uint32_t* clear_sizes(std::size_t buckets) const {
    std::fill_n(places_, buckets + kLanes, 0);
    return places_;
  }

  /// Turns the size of each bucket into its first place.
  template <class Crowded>
  std::size_t allot(const Run run, std::size_t buckets, std::int32_t most, Crowded crowded) {
    std::uint32_t* HWY_RESTRICT places = places_;
    const std::size_t bytes = run.count * sizeof(Item);
    is_long_ = bytes > kLongBytes;
    // A store that misses the cache holds up all later ones, so its line is asked for beforehand.
    for (std::size_t i = 0; bytes <= kShortBytes && i < run.count; i += 64 / sizeof(Item)) {
      prefetch(items_ + run.first, i);
    }
    const auto last_lane = hn::IndicesFromVec(IntTag(), splat_int(std::int32_t{kLanes - 1}));
    Int total = splat_int(run.first);
    Int largest = splat_int(0);
    for (std::size_t first = 0; first < buckets; first += kLanes) {
      const Int sizes = load(places + first);
      const Int ends = running_sum(sizes);
      store(total + ends - sizes, places + first);
      total += hn::TableLookupLanes(ends, last_lane);
      const auto over = hn::Gt(sizes, splat_int(most));
      largest = hn::IfThenElse(over, largest, hn::Max(largest, sizes));
      for (LaneSet lanes = lanes_of(as_mask(over)); HWY_UNLIKELY(lanes != 0); lanes &= lanes - 1) {
        std::uint32_t counts[kLanes];
        store(sizes, counts);
        crowded(Run{places[first + first_lane(lanes)], counts[first_lane(lanes)], run.depth + 1,
                    false});
      }
    }
    return greatest_lane(largest);
  }

  HWY_NOINLINE void place(const Item* HWY_RESTRICT items,
                          const std::uint32_t* HWY_RESTRICT bucket_of, std::size_t count) const {
    std::uint32_t* HWY_RESTRICT places = places_;
    Item* HWY_RESTRICT sorted = items_;
    if (!is_long_) {
      return in_batches(
          count, [&](std::size_t i) NMS_INLINE_LAMBDA { return bucket_of[i]; },
          [&](std::size_t i, std::size_t bucket)
              NMS_INLINE_LAMBDA { sorted[places[bucket]++] = items[i]; });
    }
    constexpr std::size_t kChunk = 128;
    for (std::size_t first = 0; first < count; first += kChunk) {
      const std::size_t size = std::min(kChunk, count - first);
      std::uint32_t place_of[kChunk];
      in_batches(
          size, [&](std::size_t i) NMS_INLINE_LAMBDA { return bucket_of[first + i]; },
          [&](std::size_t i, std::size_t bucket)
              NMS_INLINE_LAMBDA { place_of[i] = places[bucket]++; });
      // The lines of a long run are asked for a chunk at a time.
      for (std::size_t i = 0; i < size; ++i) prefetch(sorted, place_of[i]);
      in_batches(
          size, [&](std::size_t i) NMS_INLINE_LAMBDA { return place_of[i]; },
          [&](std::size_t i, std::size_t place)
              NMS_INLINE_LAMBDA { sorted[place] = items[first + i]; });
    }
  }

 private:
  /// A run that fits in the first level of cache beside its buckets.
  static constexpr std::size_t kShortBytes = 16 << 10;
  static constexpr std::size_t kLongBytes = 96 << 10;

  Scratch& scratch_;
  Item* items_;
  Item* spare_;
  std::uint32_t* bucket_of_;
  std::uint32_t* places_;
  std::size_t runs_ = 0;
  bool is_long_ = false;  // The run being sorted.
};

struct Spread {
  std::size_t buckets;  ///< 1 only if all numbers are equal.
  bool is_exact;        ///< No bucket mixes numbers.
};

/// Turns `count` numbers, padded to whole vectors, into at most `most` buckets in the same order.
inline Spread spread_over_buckets(std::uint32_t* numbers, std::size_t count, std::size_t most) {
  Int least = load(numbers);
  Int greatest = least;
  for (std::size_t i = 0; i < count; i += kLanes) {
    least = hn::Min(least, load(numbers + i));
    greatest = hn::Max(greatest, load(numbers + i));
  }
  const std::int32_t first = least_lane(least);
  const auto span = static_cast<std::uint32_t>(std::int64_t{greatest_lane(greatest)} - first);
  int shift = std::max(floor_log2(span | 1) - floor_log2(most), 0);
  if (span >> shift >= most) ++shift;
  const auto start = hn::Set(WordTag(), static_cast<std::uint32_t>(first));
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto above = hn::LoadU(WordTag(), numbers + i) - start;
    hn::StoreU(hn::ShiftRightSame(above, shift), WordTag(), numbers + i);
  }
  return {(span >> shift) + std::size_t{1}, shift == 0};
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
