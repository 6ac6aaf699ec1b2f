// How a .cu file declares kernels and shared memory. The tests define these macros themselves, to
// run the same source on the CPU.
//
//   NMS_KERNEL(scale, 256, float* values, float factor) {
//     NMS_SHARED(float[256], tile);
#pragma once

/// Without the 1, ptxas may spill registers to fit more blocks.
#define NMS_KERNEL(name, threads, ...) NMS_KERNEL_SHARING(name, threads, 1, __VA_ARGS__)

#ifndef NMS_KERNEL_SHARING

namespace nms::cuda {
template <typename Type>
using Identity = Type;
}

/// A kernel that Module::kernel finds by name, for blocks of up to `threads` threads, with so few
/// registers that `blocks` of them can share a multiprocessor.
#define NMS_KERNEL_SHARING(name, threads, blocks, ...) \
  extern "C" __global__ void __launch_bounds__(threads, blocks) name(__VA_ARGS__)

/// The type of a large parameter. On the CPU it is a reference, or each thread would copy it.
#define NMS_LARGE(type) const type

#define NMS_SHARED(type, name) __shared__ ::nms::cuda::Identity<type> name

/// A bounds check. The tests take each one out in turn, to see that they would notice.
#define NMS_BOUND(condition) (condition)

/// Checked by the tests alone.
#define NMS_EXPECT(condition) static_cast<void>(0)

/// Counts tests of one box against another, for the benchmark's table of work.
#define NMS_COUNT_PAIR_TEST() static_cast<void>(0)

#endif
