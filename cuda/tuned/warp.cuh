// Small tools for the 32 threads of a warp. All 32 must call those that vote or shuffle.
#pragma once

#include "cuda/job.h"

namespace nms::cuda {

constexpr unsigned kAllLanes = ~0U;

__device__ inline unsigned lane() { return threadIdx.x % kTile; }
__device__ inline unsigned warp() { return threadIdx.x / kTile; }
__device__ inline unsigned earlier_lanes() { return (1U << lane()) - 1; }

__device__ inline bool has_bit(unsigned mask, unsigned bit) { return (mask >> bit & 1U) != 0; }
__device__ inline unsigned lowest_bit(unsigned mask) { return __ffs(static_cast<int>(mask)) - 1; }

template <typename Value>
__device__ inline Value least(Value a, Value b) {
  return b < a ? b : a;
}

template <typename Value>
__device__ inline Value most(Value a, Value b) {
  return a < b ? b : a;
}

template <typename Value>
__device__ inline Value warp_least(Value value) {
  for (int step = kTile / 2; step != 0; step /= 2) {
    value = least(value, __shfl_xor_sync(kAllLanes, value, step));
  }
  return value;
}

__device__ inline unsigned warp_sum(unsigned value) {
  for (int step = kTile / 2; step != 0; step /= 2) value += __shfl_xor_sync(kAllLanes, value, step);
  return value;
}

/// Adds to a counter once for the whole warp, and gives every lane its value before.
template <typename Value>
__device__ inline Value warp_add(Value* counter, Value amount) {
  return __shfl_sync(kAllLanes, lane() == 0 ? atomicAdd(counter, amount) : Value{0}, 0);
}

}  // namespace nms::cuda
