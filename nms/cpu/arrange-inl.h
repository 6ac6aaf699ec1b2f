// Gives each box its slot.

#if defined(NMS_CPU_ARRANGE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_ARRANGE_INL_H_
#undef NMS_CPU_ARRANGE_INL_H_
#else
#define NMS_CPU_ARRANGE_INL_H_
#endif

#include <algorithm>
#include <cfloat>

#include "nms/cpu/buckets-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/path-inl.h"
#include "nms/cpu/select-inl.h"
#include "nms/cpu/simd-inl.h"
#include "nms/cpu/tickets-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Orders Scratch::tickets by class, then each class along a Path. A bucket that is crowded
/// gets a Path of its own: a sample can miss where most boxes are, or catch one far from all
/// others.
class Arranger {
 public:
  explicit Arranger(Frame& frame)
      : frame_(frame), sorter_(frame.scratch, frame.scratch.tickets, frame.scratch.spare_tickets) {}

  /// For candidates that all take part. Reads them straight from the input, with no
  /// gathering. Gives up if one is invalid. Needs more than five leaves' worth.
  HWY_NOINLINE bool arrange_all() {
    const Run all{0, static_cast<std::uint32_t>(frame_.candidates.count), 0, false};
    const auto index_at = [](std::size_t i) { return static_cast<std::uint32_t>(i); };
    const Path path(Sample(frame_.candidates.boxes, all.count, index_at), all.count,
                    frame_.core_margin);
    const auto by_place = [](const Path& own, const Path::Spot& spot, std::size_t /*first*/)
                              NMS_INLINE_LAMBDA { return own.bucket_at(spot); };
    const std::size_t buckets = frame_.classes != nullptr
                                    ? count_by_class(path)
                                    : count_all(path, path.bucket_count(), by_place);
    if (buckets == 0) return false;
    sorter_.allot(all, buckets, kCrowded, [&](const Run& run) { retry(all, run); });
    frame_.is_sorted_by_class = true;
    place_all();
    arrange_runs();
    return true;
  }

  /// For the first `count` of Scratch::tickets.
  HWY_NOINLINE void arrange_selected(std::size_t count) {
    sorter_.add({0, static_cast<std::uint32_t>(count), 0, frame_.classes != nullptr});
    arrange_runs();
  }

 private:
  static constexpr std::int32_t kCrowded = kFanOut * kFanOut;
  /// A class of no more boxes is left in any order.
  static constexpr std::int32_t kRareClass = 3 * kFanOut;
  static constexpr std::uint32_t kDeepest = 6;

  /// Gives up on classes that are too far apart for a table.
  HWY_NOINLINE std::size_t count_by_class(const Path& path) const {
    const std::size_t count = frame_.candidates.count;
    Int least = load(frame_.classes + count - kLanes), most = least;
    for (std::size_t i = 0; i + kLanes <= count; i += kLanes) {
      least = hn::Min(least, load(frame_.classes + i));
      most = hn::Max(most, load(frame_.classes + i));
    }
    const std::int32_t first = least_lane(least);
    const std::size_t span = std::int64_t{greatest_lane(most)} - first + 1;
    if (span > ClassPaths::kMostClasses) return 0;
    const ClassPaths paths(path, frame_.classes, count, first, span);
    if (paths.bucket_count() > frame_.scratch.capacity) return 0;
    return count_all(path, paths.bucket_count(),
                     [&](const Path& own, const Path::Spot& spot, std::size_t from)
                         NMS_INLINE_LAMBDA { return paths.bucket_at(own, spot, from); });
  }

  /// Also fits Frame::code to the scores. Returns `buckets`, or 0 if a box is invalid.
  template <class BucketAt>
  HWY_NOINLINE std::size_t count_all(const Path path, std::size_t buckets,
                                     BucketAt bucket_at) const {
    const Candidates candidates = frame_.candidates;
    std::uint32_t* HWY_RESTRICT bucket_of = sorter_.bucket_of();
    std::uint32_t* HWY_RESTRICT sizes = sorter_.clear_sizes(buckets);
    Real sum = splat(0), score_bits = splat(0);
    Real best = splat(-FLT_MAX), worst = splat(FLT_MAX);
    const auto boxes_from = [&](std::size_t first)
                                NMS_INLINE_LAMBDA { return load(candidates.boxes + first); };
    const auto inspect = [&](const Corners& box, std::size_t first) NMS_INLINE_LAMBDA {
      const Real scores = load(candidates.scores + first);
      sum += (box.x1 + box.x2) + (box.y1 + box.y2) + scores;
      best = greater(best, scores);
      worst = lesser(worst, scores);
      score_bits = hn::Or(score_bits, scores);
      return path.spot_of(box);
    };
    const auto classify = [&](std::size_t first) NMS_INLINE_LAMBDA {
      store(bucket_at(path, inspect(boxes_from(first), first), first), bucket_of + first);
    };

    // Each step works on what the step before it made in an earlier turn, so none has to wait.
    constexpr std::size_t kLag = 2 * kFanOut;
    constexpr std::size_t kAhead = 8 * kFanOut;
    std::size_t first = 0;
    for (; first < kLag; first += kLanes) classify(first);
    Path::Spot spot = inspect(boxes_from(first), first);
    Corners box = boxes_from(first + kLanes);
    for (; first + 3 * kLanes <= candidates.count; first += kLanes) {
      NMS_UNROLL for (std::size_t i = 0; i < kLanes; i += 4)
          prefetch(candidates.boxes + first, kAhead + i);
      prefetch(candidates.scores + first, kAhead);
      store(bucket_at(path, spot, first), bucket_of + first);
      spot = inspect(box, first + kLanes);
      box = boxes_from(first + 2 * kLanes);
      count_buckets(bucket_of + first - kLag, kLanes, sizes);
    }
    // The last vector steps back to stay within the input.
    for (std::size_t i = first; i < candidates.count; i += kLanes)
      classify(std::min(i, candidates.count - kLanes));
    for (first -= kLag; first < candidates.count; ++first) ++sizes[bucket_of[first]];

    frame_.code = {least_lane(keys_of(best)), greatest_lane(keys_of(worst)),
                   union_of_lanes(bits_of(score_bits)), candidates.count};
    return all_finite(sum) ? buckets : 0;
  }

  HWY_NOINLINE void place_all() const {
    const std::size_t count = frame_.candidates.count;
    const float* scores = frame_.candidates.scores;
    const TicketCode code = frame_.code;
    constexpr std::size_t kChunk = 16 * kFanOut;
    Ticket tickets[kChunk];
    for (std::size_t first = 0; first < count; first += kChunk) {
      const std::size_t size = std::min(kChunk, count - first);
      Int indices = numbers_from(first);
      std::size_t i = 0;
      for (; i + kLanes <= size; i += kLanes, indices += splat_int(std::int32_t{kLanes})) {
        store(tickets_of(code, keys_of(load(scores + first + i)), indices), tickets + i);
      }
      for (; i < size; ++i) {
        tickets[i] =
            code.ticket_of(key_of(scores[first + i]), static_cast<std::uint32_t>(first + i));
      }
      sorter_.place(tickets, sorter_.bucket_of() + first, size);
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
    const Ticket* tickets = sorter_.unsorted();
    const TicketCode code = frame_.code;
    if (run.count == frame_.candidates.count && run.depth == 0) {
      std::copy_n(frame_.classes, run.count, bucket_of);
      std::fill_n(bucket_of + run.count, kLanes, bucket_of[0]);
    } else {
      for (std::size_t i = 0; i < run.count; i += kLanes) {
        store(hn::GatherIndex(IntTag(), frame_.classes, indices_in(code, tickets + i)),
              bucket_of + i);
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
    const Ticket* tickets = sorter_.unsorted();
    const TicketCode code = frame_.code;
    const auto index_at = [&](std::size_t i) { return code.index_in(tickets[i]); };
    const Path path(Sample(boxes, run.count, index_at), run.count, frame_.core_margin);
    std::uint32_t* bucket_of = sorter_.bucket_of();
    for (std::size_t i = 0; i < run.count; i += kLanes) {
      store(path.bucket_at(path.spot_of(gather(boxes, code, tickets + i))), bucket_of + i);
    }
    sorter_.sort(run, path.bucket_count(), kCrowded, [&](const Run& part) { retry(run, part); });
  }

  void retry(const Run& whole, const Run& part) {
    // Boxes that all fell into one bucket would do so again.
    if (part.count < whole.count && part.depth < kDeepest) sorter_.add(part);
  }

  Frame& frame_;
  BucketSorter<Ticket> sorter_;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
