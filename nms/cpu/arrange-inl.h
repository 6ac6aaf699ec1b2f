// Gives each box its slot.

#if defined(NMS_CPU_ARRANGE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_ARRANGE_INL_H_
#undef NMS_CPU_ARRANGE_INL_H_
#else
#define NMS_CPU_ARRANGE_INL_H_
#endif

#include <hwy/cache_control.h>

#include <algorithm>

#include "nms/cpu/buckets-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/path-inl.h"
#include "nms/cpu/select-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Orders Scratch::ranks by class, then each class along its own Path. A bucket that is crowded
/// gets a Path of its own: a sample can miss where most boxes are, or catch one far from all
/// others.
class Arranger {
 public:
  explicit Arranger(const Frame& frame) : frame_(frame), sorter_(frame.scratch) {}

  /// For candidates of one class that all take part. Reads them straight from the input, with no
  /// gathering. Gives up if one is invalid.
  HWY_NOINLINE bool arrange_all() {
    const Run all{0, static_cast<std::uint32_t>(frame_.candidates.count), 0, false};
    const auto index_at = [](std::size_t i) { return static_cast<std::uint32_t>(i); };
    const Path path(Sample(frame_.candidates.boxes, all.count, index_at), all.count,
                    frame_.core_margin);
    if (!count_all(path)) return false;
    sorter_.allot(all, path.bucket_count(), kCrowded, [&](const Run& run) { retry(all, run); });
    place_all();
    arrange_runs();
    return true;
  }

  /// For the first `count` of Scratch::ranks.
  HWY_NOINLINE void arrange_selected(std::size_t count) {
    sorter_.add({0, static_cast<std::uint32_t>(count), 0, frame_.classes != nullptr});
    arrange_runs();
  }

 private:
  static constexpr std::int32_t kCrowded = kFanOut * kFanOut;
  /// A class of no more boxes is left in any order.
  static constexpr std::int32_t kRareClass = 3 * kFanOut;
  static constexpr std::uint32_t kDeepest = 6;

  HWY_NOINLINE bool count_all(const Path path) const {
    const Candidates candidates = frame_.candidates;
    std::uint32_t* HWY_RESTRICT bucket_of = sorter_.bucket_of();
    std::uint32_t* HWY_RESTRICT sizes = sorter_.clear_sizes(path.bucket_count());
    Real sum = splat(0);
    const auto classify = [&](std::size_t first) NMS_INLINE_LAMBDA {
      const Corners box = load(candidates.boxes + first);
      sum += (box.x1 + box.x2) + (box.y1 + box.y2) + load(candidates.scores + first);
      store(path.bucket_of(box), bucket_of + first);
    };

    // Counting follows a little behind, so that scalar and vector units work side by side.
    constexpr std::size_t kLag = 2 * kFanOut;
    constexpr std::size_t kAhead = 8 * kFanOut;
    std::size_t first = 0;
    for (; first < kLag; first += kLanes) classify(first);
    for (; first + kLanes <= candidates.count; first += kLanes) {
      const std::size_t ahead = std::min(first + kAhead, candidates.count - kLanes);
      NMS_UNROLL for (std::size_t i = 0; i < kLanes; i += 4)
          hwy::Prefetch(candidates.boxes + ahead + i);
      hwy::Prefetch(candidates.scores + ahead);
      classify(first);
#pragma GCC unroll 16
      for (std::size_t lane = 0; lane < kLanes; ++lane) ++sizes[bucket_of[first - kLag + lane]];
    }
    classify(candidates.count - kLanes);
    for (first -= kLag; first < candidates.count; ++first) ++sizes[bucket_of[first]];
    return all_finite(sum);
  }

  void place_all() const {
    const std::size_t count = frame_.candidates.count;
    constexpr std::size_t kChunk = 16 * kFanOut;
    Rank ranks[kLanes + kChunk];
    for (std::size_t first = 0; first < count; first += kChunk) {
      const std::size_t end = std::min(first + kChunk, count);
      for (std::size_t i = first; i < end; i += kLanes) {
        // The last vector steps back to stay within the scores.
        const std::size_t at = std::min(i, count - kLanes);
        store_ranks(keys_of(load(frame_.candidates.scores + at)), numbers_from(at),
                    ranks + (kLanes + at - first));
      }
      sorter_.place(ranks + kLanes, sorter_.bucket_of() + first, end - first);
    }
  }

  void arrange_runs() {
    while (!sorter_.is_done()) {
      const Run run = sorter_.take();
      if (run.mixes_classes) {
        split_by_class(run);
      } else {
        split_by_place(run);
      }
    }
  }

  HWY_NOINLINE void split_by_class(const Run& run) {
    std::uint32_t* bucket_of = sorter_.bucket_of();
    const Rank* ranks = sorter_.unsorted();
    if (run.count == frame_.candidates.count && run.depth == 0) {
      std::copy_n(frame_.classes, run.count, bucket_of);
      std::fill_n(bucket_of + run.count, kLanes, bucket_of[0]);
    } else {
      for (std::size_t i = 0; i < run.count; i += kLanes) {
        store(hn::GatherIndex(IntTag(), frame_.classes, indices_in(ranks + i)), bucket_of + i);
      }
    }
    const Spread spread = spread_over_buckets(bucket_of, run.count, run.count);
    sorter_.sort(run, spread.buckets, kRareClass, [&](Run part) {
      part.mixes_classes = !spread.is_exact;
      sorter_.add(part);
    });
  }

  HWY_NOINLINE void split_by_place(const Run& run) {
    const Box* boxes = frame_.candidates.boxes;
    const Rank* ranks = sorter_.unsorted();
    const auto index_at = [ranks](std::size_t i) { return index_in(ranks[i]); };
    const Path path(Sample(boxes, run.count, index_at), run.count, frame_.core_margin);
    std::uint32_t* bucket_of = sorter_.bucket_of();
    for (std::size_t i = 0; i < run.count; i += kLanes) {
      store(path.bucket_of(gather(boxes, ranks + i)), bucket_of + i);
    }
    sorter_.sort(run, path.bucket_count(), kCrowded, [&](const Run& part) { retry(run, part); });
  }

  void retry(const Run& whole, const Run& part) {
    // Boxes that all fell into one bucket would do so again.
    if (part.count < whole.count && part.depth < kDeepest) sorter_.add(part);
  }

  const Frame& frame_;
  BucketSorter sorter_;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
