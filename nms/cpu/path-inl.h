// An order in which boxes that can act on each other lie close together. It decides only how fast
// the search is, never what it finds.

#if defined(NMS_CPU_PATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_PATH_INL_H_
#undef NMS_CPU_PATH_INL_H_
#else
#define NMS_CPU_PATH_INL_H_
#endif

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "nms/cpu/simd-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// What a few dozen boxes tell about all of them.
struct Sample {
  /// `index_at` gives the index of each of `count` boxes.
  template <class IndexAt>
  Sample(const Box* boxes, std::size_t count, IndexAt index_at) {
    constexpr int kMostBits = 6;
    const int size_bits = std::clamp(floor_log2(count) - 3, 4, kMostBits);
    const std::uint32_t size = 1U << size_bits;
    std::uint32_t chosen[1U << kMostBits];
    for (std::uint32_t i = 0; i < size; ++i) {
      // Steps of the golden ratio fall in with no raster.
      const std::uint32_t turn = i * 2654435769U;
      chosen[i] = index_at(turn * count >> 32);
    }

    Corners bounds{splat(FLT_MAX), splat(FLT_MAX), splat(-FLT_MAX), splat(-FLT_MAX)};
    // The mean of floats' bits is close to their geometric mean, which outliers hardly move.
    Int width_bits = splat_int(0);
    Int height_bits = splat_int(0);
    for (std::size_t i = 0; i < size; i += kLanes) {
      const Corners box = gather(boxes, chosen + i);
      const Real x = box.x1 + box.x2;
      const Real y = box.y1 + box.y2;
      bounds = enclose(bounds, {x, y, x, y});
      width_bits += hn::ShiftRightSame(bits_of(hn::Abs(box.x2 - box.x1)), size_bits);
      height_bits += hn::ShiftRightSame(bits_of(hn::Abs(box.y2 - box.y1)), size_bits);
    }
    doubled_centres = enclose_lanes(bounds);
    width = hn::GetLane(hn::BitCast(RealTag(), hn::SumOfLanes(IntTag(), width_bits)));
    height = hn::GetLane(hn::BitCast(RealTag(), hn::SumOfLanes(IntTag(), height_bits)));
  }

  Box doubled_centres{};
  float width = 0, height = 0;
};

/// Maps a box to a bucket: by size, then along a path that snakes through the frame in horizontal
/// strips. It is fitted to a sample, and clamps the boxes that lie outside it.
class Path {
 public:
  /// There are at most as many buckets as boxes, of which there are more than a leaf's worth.
  Path(const Sample& sample, std::size_t count, float core_margin) {
    // Half of the buckets are for the larger boxes.
    const std::size_t most_cells = count / 3;
    const std::size_t most_strips = most_cells / 2;

    // A leaf meets the fewest boxes when it has their shape.
    const Box& centres = sample.doubled_centres;
    const float width = (centres.x2 - centres.x1) / 2 + FLT_MIN;
    const float height = (centres.y2 - centres.y1) / 2 + FLT_MIN;
    const float leaves = static_cast<float>(count) / kFanOut;
    const float tallness =
        (height / width) * ((sample.width + FLT_MIN) / (sample.height + FLT_MIN));
    strips_ = static_cast<std::int32_t>(scalar::lesser(
        scalar::greater(std::sqrt(leaves * tallness) + 0.5F, 1), static_cast<float>(most_strips)));
    column_bits_ = floor_log2(static_cast<std::uint32_t>(most_cells) / strips_);
    most_level_ = floor_log2(strips_);

    x_ = Axis(centres.x1, centres.x2, 1 << column_bits_);
    y_ = Axis(centres.y1, centres.y2, strips_);
    // A box is large when its core would stretch the bounds of a leaf of ordinary ones.
    const auto strips = static_cast<float>(strips_);
    const float core = 1 - 2 * core_margin;
    width_scale_ = 1.5F * core / (core * sample.width + width * strips / leaves);
    height_scale_ = 1.5F * core / (core * sample.height + height / strips);
  }

  [[nodiscard]] std::size_t bucket_count(int least_level = 0) const {
    return (cells() >> least_level) + ((((strips_ - 1) >> least_level) + 1) << column_bits_);
  }
  [[nodiscard]] int most_level() const { return most_level_; }

  /// Half the way from a box to its bucket.
  struct Spot {
    Int column, strip;
    Real size;  ///< From 2 on, a box is large.
  };

  [[nodiscard]] HWY_INLINE Spot spot_of(const Corners& box) const {
    return {
        x_.cell_of(box.x1 + box.x2), y_.cell_of(box.y1 + box.y2),
        greater((box.x2 - box.x1) * splat(width_scale_), (box.y2 - box.y1) * splat(height_scale_))};
  }

  /// Below bucket_count(least_level) for any box, even an invalid one.
  [[nodiscard]] HWY_INLINE Int bucket_at(const Spot& spot, Int least_level = splat_int(0)) const {
    // Each doubling of size gets a path of its own, with half as many strips.
    const Int level = hn::Clamp(hn::ShiftRight<23>(bits_of(spot.size)) - splat_int(127),
                                least_level, splat_int(most_level_));
    const Int strip = spot.strip >> level;
    const Int last_column = splat_int((1 << column_bits_) - 1);
    const Int backwards = hn::And(hn::BroadcastSignBit(hn::ShiftLeft<31>(strip)), last_column);
    return (splat_int(cells()) >> level) + (strip << splat_int(column_bits_)) +
           hn::Xor(spot.column, backwards);
  }

 private:
  class Axis {
   public:
    Axis() = default;
    Axis(float least, float most, std::int32_t cells)
        : least_(least),
          scale_(scalar::lesser(static_cast<float>(cells) / (most - least), kMostScale)),
          last_(cells - 1) {
      least_ += 0.5F / scale_;  // Cells are rounded to the nearest.
    }

    [[nodiscard]] HWY_INLINE Int cell_of(Real value) const {
      // Adding 2^23 rounds to a whole number, which is then in the low bits.
      const Real whole = splat(static_cast<float>(1 << 23));
      const Int zero = bits_of(whole);
      const Real cell = hn::MulAdd(value - splat(least_), splat(scale_), whole);
      return hn::Min(hn::Max(bits_of(cell), zero) - zero, splat_int(last_));
    }

   private:
    /// For an axis of no length. Any more would make denormals, which are slow.
    static constexpr float kMostScale = 1e30F;

    float least_ = 0, scale_ = 0;
    std::int32_t last_ = 0;
  };

  [[nodiscard]] std::int32_t cells() const { return strips_ << column_bits_; }

  Axis x_, y_;
  float width_scale_, height_scale_;
  std::int32_t strips_, column_bits_, most_level_;
};

/// One Path for all classes, so that a single sort orders boxes by class and by place. Each class
/// has buckets of its own, which are the coarser the rarer it is.
class ClassPaths {
 public:
  static constexpr std::uint32_t kMostClasses = 256;

  /// For classes from `first` on, and fewer than `span` above it.
  ClassPaths(const Path& path, const std::int32_t* classes, std::size_t count, std::int32_t first,
             std::uint32_t span)
      : classes_(classes), first_(first) {
    constexpr int kSampleBits = 7;
    std::uint32_t seen[kMostClasses];
    std::fill_n(seen, span, 0);
    for (std::uint32_t i = 0; i < 1U << kSampleBits; ++i) {
      const std::uint32_t turn = i * 2654435769U;
      ++seen[classes[turn * count >> 32] - first];
    }
    for (std::uint32_t i = 0; i < span; ++i) {
      const int rarity = kSampleBits - floor_log2(seen[i] | 1);
      const int level = std::min(rarity / 2, path.most_level());
      const int shift = seen[i] == 0 ? 31 : rarity - level;
      ranges_[i] = static_cast<std::int32_t>(bucket_count_ << 10 | shift << 5 | level);
      bucket_count_ += ((path.bucket_count(level) - 1) >> shift) + 1;
    }
  }

  [[nodiscard]] std::size_t bucket_count() const { return bucket_count_; }

  /// For the boxes from number `first` on.
  [[nodiscard]] HWY_INLINE Int bucket_at(const Path& path, const Path::Spot& spot,
                                         std::size_t first) const {
    const Int range =
        hn::GatherIndex(IntTag(), ranges_, load(classes_ + first) - splat_int(first_));
    const Int five_bits = splat_int(31);
    return hn::ShiftRight<10>(range) + (path.bucket_at(spot, hn::And(range, five_bits)) >>
                                        hn::And(hn::ShiftRight<5>(range), five_bits));
  }

 private:
  const std::int32_t* classes_;
  std::int32_t first_;
  std::size_t bucket_count_ = 0;
  /// Each class's first bucket, by how many bits its buckets are coarser, and its least level.
  std::int32_t ranges_[kMostClasses];
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
