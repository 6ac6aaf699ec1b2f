// A band is up to 32 rows of a small frame's matrix. Six tables tell which of its boxes a given
// box may act on, so that one thread rules out 32 pairs for the price of a few.
#pragma once

#include "cuda/tuned/entries.cuh"

namespace nms::cuda {

/// Two boxes touch if each one's left and top do not lie past the other's right and bottom. With
/// the right and bottom negated, all four tests ask whether a row's side is at most some limit. A
/// box acts only on boxes of no greater merit, which is a fifth test of that kind.
class Band {
 public:
  static constexpr unsigned kSides = 5;

  /// For warps 0 to kSides, whose lanes each give their row's bounds, or no_bounds().
  __device__ void fill(const Bounds& bounds, float merit) {
    const bool has_bounds = bounds.first_class == bounds.last_class;
    if (warp() < kSides) {
      const Box& area = bounds.area;
      const bool is_x = warp() % 2 == 0;
      const float side = warp() < 2 ? (is_x ? area.x1 : area.y1) : -(is_x ? area.x2 : area.y2);
      return fill_side(warp() < 4 ? side : merit, has_bounds);
    }
    for (unsigned first = 0; first < kClassBuckets; first += kTile) {
      rows_of_class_[first + lane()] = 0;
    }
    __syncwarp();
    if (has_bounds) atomicOr(&rows_of_class_[bounds.first_class], 1U << lane());
  }

  /// A bit for each row that the box may act on, and for a few more that have bounds.
  [[nodiscard]] __device__ unsigned rows_near(const Box& area, float merit,
                                              std::int32_t class_id) const {
    const float limits[kSides] = {area.x2, area.y2, -area.x1, -area.y1, merit};
    unsigned rows = rows_of_class_[class_bits(class_id)];
#pragma unroll
    for (unsigned side = 0; side < kSides; ++side) {
      rows &= rows_up_to_[side][scales_[side].bin_of(limits[side])];
    }
    return rows;
  }

 private:
  static constexpr unsigned kBinBits = 7;
  static constexpr unsigned kBins = 1U << kBinBits;

  /// A greater value never has a lower bin, and that is all that exactness needs. If the rows span
  /// more than a float holds, the factor is 0, and the conversion puts 0 and NaN in the same bin.
  struct alignas(8) Scale {
    float factor, offset;

    [[nodiscard]] __device__ unsigned bin_of(float value) const {
      return least(__float2uint_rz(fmaf(value, factor, offset)), kBins - 1);
    }
  };

  __device__ void fill_side(float side, bool has_bounds) {
    constexpr float kLeastSpan = 1.0F / 1024;
    const float lowest = warp_least(has_bounds ? side : INFINITY);
    const float highest = -warp_least(has_bounds ? -side : INFINITY);
    const float factor = kBins / fmaxf(highest - lowest, kLeastSpan);
    const Scale scale{factor, -lowest * factor};
    if (lane() == 0) scales_[warp()] = scale;

    // Each lane compares a few bins with those of all 32 rows, a bit at a time from the lowest.
    const unsigned own_bin = scale.bin_of(side);
    unsigned with_clear_bit[kBinBits];
#pragma unroll
    for (unsigned bit = 0; bit < kBinBits; ++bit) {
      with_clear_bit[bit] = __ballot_sync(kAllLanes, !has_bit(own_bin, bit));
    }
#pragma unroll
    for (unsigned first = 0; first < kBins; first += kTile) {
      const unsigned bin = first + lane();
      unsigned rows = kAllLanes;
#pragma unroll
      for (unsigned bit = 0; bit < kBinBits; ++bit) {
        rows = has_bit(bin, bit) ? rows | with_clear_bit[bit] : rows & with_clear_bit[bit];
      }
      rows_up_to_[warp()][bin] = rows;
    }
  }

  Scale scales_[kSides];
  unsigned rows_up_to_[kSides][kBins];  ///< The rows whose side is in that bin or a lower one.
  unsigned rows_of_class_[kClassBuckets];
};

}  // namespace nms::cuda
