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

#include "nms/cpu/frame.h"
#include "nms/cpu/simd-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// What a few dozen boxes tell about all of them.
struct Sample {
  static constexpr int kSizeBits = 6;
  static constexpr std::size_t kSize = std::size_t{1} << kSizeBits;

  /// `index_at` gives the index of each of `count` boxes.
  template <class IndexAt>
  Sample(const Frame& frame, std::size_t count, IndexAt index_at) {
    std::uint32_t chosen[kSize];
    for (std::uint32_t i = 0; i < kSize; ++i) {
      // Steps of the golden ratio fall in with no raster.
      const std::uint32_t turn = i * 2654435769U;
      chosen[i] = index_at(turn * count >> 32);
    }

    Corners bounds{splat(FLT_MAX), splat(FLT_MAX), splat(-FLT_MAX), splat(-FLT_MAX)};
    // The mean of floats' bits is close to their geometric mean, which outliers hardly move.
    Int width_bits = splat_int(0);
    Int height_bits = splat_int(0);
    for (std::size_t i = 0; i < kSize; i += kLanes) {
      const Corners box = gather(frame.candidates.boxes, chosen + i);
      const Real x = box.x1 + box.x2;
      const Real y = box.y1 + box.y2;
      bounds = enclose(bounds, {x, y, x, y});
      width_bits += hn::ShiftRight<kSizeBits>(bits_of(hn::Abs(box.x2 - box.x1)));
      height_bits += hn::ShiftRight<kSizeBits>(bits_of(hn::Abs(box.y2 - box.y1)));
    }
    doubled_centres = enclose_lanes(bounds);
    width = hn::GetLane(hn::BitCast(RealTag(), hn::SumOfLanes(IntTag(), width_bits)));
    height = hn::GetLane(hn::BitCast(RealTag(), hn::SumOfLanes(IntTag(), height_bits)));

    if (frame.classes == nullptr) return;
    first_class = last_class = frame.classes[chosen[0]];
    for (const std::uint32_t index : chosen) {
      first_class = std::min(first_class, frame.classes[index]);
      last_class = std::max(last_class, frame.classes[index]);
    }
  }

  Box doubled_centres{};
  float width = 0, height = 0;
  std::int32_t first_class = 0, last_class = 0;
};

/// Maps a box to a bucket: by class, then by size, then along a path that snakes through the frame
/// in horizontal strips. It is fitted to a sample, and clamps the boxes that lie outside it.
class Path {
 public:
  /// There are at most as many buckets as boxes, of which there are at least 64.
  Path(const Sample& sample, std::size_t count, float core_margin)
      : first_class_(sample.first_class), last_class_(sample.last_class) {
    const auto class_span = static_cast<std::size_t>(std::int64_t{last_class_} - first_class_);
    while ((class_span >> class_shift_) >= count / 8) ++class_shift_;
    groups_ = (class_span >> class_shift_) + 1;
    // Half of a group's buckets are for the larger boxes.
    const std::size_t most_cells = count / (2 * groups_);

    // A leaf meets the fewest boxes when it has their shape. Classes are seldom equally common, so
    // the leaves are counted for one of the commoner.
    const Box& centres = sample.doubled_centres;
    const float width = (centres.x2 - centres.x1) / 2 + FLT_MIN;
    const float height = (centres.y2 - centres.y1) / 2 + FLT_MIN;
    const float leaves =
        static_cast<float>(count) / (kFanOut * std::sqrt(static_cast<float>(groups_)));
    const float tallness =
        (height / width) * ((sample.width + FLT_MIN) / (sample.height + FLT_MIN));
    const float strips = std::floor(scalar::lesser(scalar::greater(std::sqrt(leaves * tallness), 1),
                                                   static_cast<float>(most_cells / 2)));
    strips_ = static_cast<std::int32_t>(strips);
    column_bits_ = floor_log2(most_cells / strips_);
    most_level_ = floor_log2(strips_);

    x_ = Axis(centres.x1, centres.x2, static_cast<float>(1 << column_bits_));
    y_ = Axis(centres.y1, centres.y2, strips);
    // A box is large when its core would stretch the bounds of a leaf of ordinary ones.
    const float core = 1 - 2 * core_margin;
    width_scale_ = 2 * core / (core * sample.width + width * strips / leaves);
    height_scale_ = 2 * core / (core * sample.height + height / strips);
  }

  [[nodiscard]] std::size_t bucket_count() const { return groups_ * 2 * cells(); }

  /// In range for any box, even an invalid one.
  [[nodiscard]] HWY_INLINE Int bucket_of(const Corners& box) const {
    const Int last_column = splat_int((1 << column_bits_) - 1);
    const Int column = x_.cell_of(box.x1 + box.x2);

    // Each doubling of size gets a path of its own, with half as many strips.
    const Real size =
        greater((box.x2 - box.x1) * splat(width_scale_), (box.y2 - box.y1) * splat(height_scale_));
    const Int level = hn::Clamp(hn::ShiftRight<23>(bits_of(size)) - splat_int(127), splat_int(0),
                                splat_int(most_level_));
    const Int strip = y_.cell_of(box.y1 + box.y2) >> level;

    const Int backwards = hn::And(hn::BroadcastSignBit(hn::ShiftLeft<31>(strip)), last_column);
    return (splat_int(cells()) >> level) + hn::ShiftLeftSame(strip, column_bits_) +
           hn::Xor(column, backwards);
  }

  /// What the class adds to the bucket.
  [[nodiscard]] HWY_INLINE Int offset_of(Int class_id) const {
    const Int first = splat_int(first_class_);
    const auto above =
        hn::BitCast(WordTag(), hn::Clamp(class_id, first, splat_int(last_class_)) - first);
    return hn::BitCast(IntTag(), hn::ShiftRightSame(above, class_shift_)) * splat_int(2 * cells());
  }

 private:
  class Axis {
   public:
    Axis() = default;
    Axis(float least, float most, float cells)
        : middle_(least / 2 + most / 2),
          scale_(scalar::lesser(cells / (most - least), FLT_MAX)),
          // Adding kWhole rounds to a whole number, which is then in the low bits.
          offset_(kWhole + std::floor(cells / 2)),
          last_(static_cast<std::int32_t>(cells) - 1) {
      middle_ += (std::floor(cells / 2) - (cells - 1) / 2) / scale_;
    }

    [[nodiscard]] HWY_INLINE Int cell_of(Real value) const {
      const Int zero = bits_of(splat(kWhole));
      const Real cell = hn::MulAdd(value - splat(middle_), splat(scale_), splat(offset_));
      return hn::Min(hn::Max(bits_of(cell), zero) - zero, splat_int(last_));
    }

   private:
    static constexpr float kWhole = 1 << 23;
    float middle_ = 0, scale_ = 0, offset_ = 0;
    std::int32_t last_ = 0;
  };

  static std::int32_t floor_log2(std::size_t value) { return 63 - __builtin_clzll(value); }
  [[nodiscard]] std::int32_t cells() const { return strips_ << column_bits_; }

  Axis x_, y_;
  float width_scale_, height_scale_;
  std::int32_t strips_, column_bits_, most_level_;
  std::int32_t first_class_, last_class_, class_shift_ = 0;
  std::size_t groups_;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
