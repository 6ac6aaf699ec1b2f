// Sets of the lanes of a warp.
#pragma once

#include <cstdint>

namespace emulator {

inline constexpr unsigned kWarpSize = 32;

using Lanes = std::uint32_t;
inline constexpr Lanes kAllLanes = ~Lanes{0};

inline Lanes first_lanes(unsigned count) {
  return count < kWarpSize ? (Lanes{1} << count) - 1 : kAllLanes;
}

inline unsigned lowest_lane(Lanes lanes) { return __builtin_ctz(lanes); }

template <typename Visit>
void for_each_lane(Lanes lanes, Visit visit) {
  if (lanes == kAllLanes) {
    for (unsigned lane = 0; lane < kWarpSize; ++lane) visit(lane);
  } else {
    for (; lanes != 0; lanes &= lanes - 1) visit(lowest_lane(lanes));
  }
}

class LaneOrder {
 public:
  /// An odd stride visits all 32 lanes.
  explicit LaneOrder(unsigned random_bits = 0)
      : lane_(random_bits >> 8U), stride_(random_bits | 1U) {}

  /// Removes the next of `lanes`, which must have one.
  unsigned take(Lanes& lanes) {
    do {
      lane_ = (lane_ + stride_) % kWarpSize;
    } while ((lanes >> lane_ & 1U) == 0);
    lanes &= ~(Lanes{1} << lane_);
    return lane_;
  }

 private:
  unsigned lane_, stride_;
};

}  // namespace emulator
