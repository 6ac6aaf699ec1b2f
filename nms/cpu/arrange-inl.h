// Gives each box a slot, in the order of its Path.

#if defined(NMS_CPU_ARRANGE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_ARRANGE_INL_H_
#undef NMS_CPU_ARRANGE_INL_H_
#else
#define NMS_CPU_ARRANGE_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/path-inl.h"
#include "nms/cpu/select-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// A counting sort into Scratch::indices, repeated within each bucket that is crowded: the sample
/// may have missed where most boxes are, or caught one that is far from all others.
class Arranger {
 public:
  explicit Arranger(const Frame& frame)
      : frame_(frame),
        scratch_(frame.scratch),
        bucket_of_(scratch_.words[0].data()),
        places_(scratch_.words[1].data()) {}

  /// Orders all candidates, reading them once and with no gathering. Gives up if one is invalid.
  bool arrange_all() {
    const Run all{0, static_cast<std::uint32_t>(frame_.candidates.count), 0};
    const auto index_at = [](std::size_t i) { return static_cast<std::uint32_t>(i); };
    const Path path(Sample(frame_, all.count, index_at), all.count, frame_.core_margin);
    if (!count_all(path)) return false;
    distribute(all, path.bucket_count(), index_at);
    arrange_crowded();
    return true;
  }

  /// Orders the first `count` of Scratch::indices.
  void arrange_selected(std::size_t count) {
    scratch_.runs[runs_++] = {0, static_cast<std::uint32_t>(count), 0};
    arrange_crowded();
  }

 private:
  static constexpr std::int32_t kCrowded = kFanOut * kFanOut;
  static constexpr std::uint32_t kDeepest = 4;

  bool count_all(const Path path) const {
    const Candidates candidates = frame_.candidates;
    const std::int32_t* classes = frame_.classes;
    std::uint32_t* HWY_RESTRICT bucket_of = bucket_of_;
    std::uint32_t* HWY_RESTRICT sizes = places_;
    std::fill_n(sizes, path.bucket_count() + kLanes, 0);
    Real sum = splat(0);
    const auto classify = [&](std::size_t first) HWY_ATTR {
      const Corners box = load(candidates.boxes + first);
      sum += (box.x1 + box.x2) + (box.y1 + box.y2) + load(candidates.scores + first);
      const Int bucket = path.bucket_of(box);
      store(classes != nullptr ? bucket + path.offset_of(load(classes + first)) : bucket,
            bucket_of + first);
    };

    // Counting follows a little behind, so that scalar and vector units work side by side.
    constexpr std::size_t kLag = 2 * kFanOut;
    std::size_t first = 0;
    for (; first < kLag; first += kLanes) classify(first);
    for (; first + kLanes <= candidates.count; first += kLanes) {
      classify(first);
      for (std::size_t lane = 0; lane < kLanes; ++lane) ++sizes[bucket_of[first - kLag + lane]];
    }
    classify(candidates.count - kLanes);
    for (first -= kLag; first < candidates.count; ++first) ++sizes[bucket_of[first]];
    return all_finite(sum);
  }

  void arrange_crowded() {
    std::uint32_t* unsorted = scratch_.words[2].data();
    const auto index_at = [unsorted](std::size_t i) { return unsorted[i]; };
    while (runs_ > 0) {
      const Run run = scratch_.runs[--runs_];
      std::copy_n(scratch_.indices.data() + run.first, run.count, unsorted);
      std::fill_n(unsorted + run.count, kLanes, unsorted[0]);

      const Path path(Sample(frame_, run.count, index_at), run.count, frame_.core_margin);
      for (std::size_t i = 0; i < run.count; i += kLanes) {
        Int bucket = path.bucket_of(gather(frame_.candidates.boxes, unsorted + i));
        if (frame_.classes != nullptr) {
          bucket += path.offset_of(hn::GatherIndex(IntTag(), frame_.classes, load(unsorted + i)));
        }
        store(bucket, bucket_of_ + i);
      }
      std::fill_n(places_, path.bucket_count() + kLanes, 0);
      for (std::size_t i = 0; i < run.count; ++i) ++places_[bucket_of_[i]];
      distribute(run, path.bucket_count(), index_at);
    }
  }

  /// Each lane plus all lanes below it.
  static HWY_INLINE Int running_sum(Int value) {
    for (std::int32_t step = 1; step < static_cast<std::int32_t>(kLanes); step *= 2) {
      const Int source = hn::Iota(IntTag(), -step);
      const auto lookup = hn::IndicesFromVec(IntTag(), hn::Max(source, splat_int(0)));
      value +=
          hn::IfThenZeroElse(hn::Lt(source, splat_int(0)), hn::TableLookupLanes(value, lookup));
    }
    return value;
  }

  /// Turns the size of each bucket into its first slot, and moves the boxes there.
  template <class IndexAt>
  void distribute(const Run run, std::size_t buckets, IndexAt index_at) {
    std::uint32_t* HWY_RESTRICT places = places_;
    const auto last_lane = hn::IndicesFromVec(IntTag(), splat_int(std::int32_t{kLanes - 1}));
    Int total = splat_int(run.first);
    for (std::size_t first = 0; first < buckets; first += kLanes) {
      const Int sizes = load(places + first);
      const Int ends = running_sum(sizes);
      store(total + ends - sizes, places + first);
      total += hn::TableLookupLanes(ends, last_lane);
      const LaneSet crowded = lanes_of(as_mask(hn::Gt(sizes, splat_int(kCrowded))));
      if (HWY_UNLIKELY(crowded != 0)) queue_crowded(run, crowded, sizes, places + first);
    }

    const std::uint32_t* HWY_RESTRICT bucket_of = bucket_of_;
    std::uint32_t* HWY_RESTRICT indices = scratch_.indices.data();
#pragma GCC unroll 8
    for (std::size_t i = 0; i < run.count; ++i) indices[places[bucket_of[i]]++] = index_at(i);
  }

  void queue_crowded(const Run& run, LaneSet crowded, Int sizes, const std::uint32_t* firsts) {
    std::uint32_t counts[kLanes];
    store(sizes, counts);
    for (; crowded != 0; crowded &= crowded - 1) {
      const std::uint32_t lane = first_lane(crowded);
      // Boxes that all fell into one bucket would do so again.
      if (counts[lane] == run.count || run.depth == kDeepest) continue;
      scratch_.runs[runs_++] = {firsts[lane], counts[lane], run.depth + 1};
    }
  }

  const Frame& frame_;
  Scratch& scratch_;
  std::uint32_t* bucket_of_;
  std::uint32_t* places_;
  std::size_t runs_ = 0;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
