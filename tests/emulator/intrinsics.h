// CUDA C++ for a host compiler. A .cu file that is included after this runs on the stand-in.
// It has only the built-in functions that our kernels call.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "tests/emulator/grid.h"

namespace emulator {

template <typename Type>
using Identity = Type;

template <typename To, typename From>
To bit_cast(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

template <auto Function>
struct Launcher;

template <typename... Parameters, void (*Function)(Parameters...)>
struct Launcher<Function> {
  static_assert((std::is_trivially_copyable_v<std::decay_t<Parameters>> && ...));

  static Kernel describe(const char* name, unsigned max_threads) {
    return {name, max_threads, {sizeof(Parameters)...}, [](void* const* values) {
              call(values, std::index_sequence_for<Parameters...>());
            }};
  }

  template <std::size_t... Index>
  static void call(void* const* values, std::index_sequence<Index...>) {
    Function(*static_cast<const std::decay_t<Parameters>*>(values[Index])...);
  }
};

template <typename Value>
Value shuffle(unsigned mask, Value value, unsigned source, Site site) {
  static_assert(std::is_arithmetic_v<Value>);
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  const WarpValues& values = meet_warp(mask, bits, site);
  if (source >= kWarpSize) return value;
  // A lane outside the mask gives an undefined value.
  bits = (mask >> source & 1U) != 0 ? values.of_lane[source] : random_bits();
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

}  // namespace emulator

// NOLINTBEGIN: these names are CUDA's.

#define __device__
#define __host__

#define NMS_KERNEL_SHARING(name, threads, blocks, ...)                              \
  static void name(__VA_ARGS__);                                                    \
  [[maybe_unused]] static const bool name##_is_added =                              \
      ::emulator::add_kernel(::emulator::Launcher<name>::describe(#name, threads)); \
  static void name(__VA_ARGS__)

#define NMS_LARGE(type) const type&

#define NMS_SHARED(type, name)                                   \
  static ::emulator::SharedVariable name##_shared(sizeof(type)); \
  auto& name = *static_cast<::emulator::Identity<type>*>(name##_shared.get({__FILE__, __LINE__}))

#define NMS_BOUND(condition) ((condition) || ::emulator::is_dropped({__FILE__, __LINE__}))

#define NMS_EXPECT(condition) \
  ((condition) ? void() : ::emulator::fault("expected " #condition, {__FILE__, __LINE__}))

#define NMS_COUNT_PAIR_TEST() ++::emulator::pair_tests

#define EMULATOR_SITE ::emulator::Site site = ::emulator::Site::here()

static const emulator::Dimensions& threadIdx = emulator::position.thread;
static const emulator::Dimensions& blockIdx = emulator::position.block;
static const emulator::Dimensions& blockDim = emulator::position.block_size;
static const emulator::Dimensions& gridDim = emulator::position.grid_size;

inline void __syncthreads(EMULATOR_SITE) {
  if (!emulator::is_dropped(site)) emulator::meet_block(false, site);
}
inline int __syncthreads_count(int predicate, EMULATOR_SITE) {
  return static_cast<int>(emulator::meet_block(predicate != 0, site));
}
inline int __syncthreads_or(int predicate, EMULATOR_SITE) {
  return __syncthreads_count(predicate, site) != 0;
}
inline int __syncthreads_and(int predicate, EMULATOR_SITE) {
  return __syncthreads_count(!predicate, site) == 0;
}
inline void __syncwarp(unsigned mask = ~0U, EMULATOR_SITE) { emulator::meet_warp(mask, 0, site); }

inline unsigned __ballot_sync(unsigned mask, int predicate, EMULATOR_SITE) {
  return emulator::meet_warp(mask, predicate != 0, site).nonzero & mask;
}
inline int __any_sync(unsigned mask, int predicate, EMULATOR_SITE) {
  return __ballot_sync(mask, predicate, site) != 0;
}

template <typename Value>
Value __shfl_sync(unsigned mask, Value value, int lane, EMULATOR_SITE) {
  return emulator::shuffle(mask, value, static_cast<unsigned>(lane) % emulator::kWarpSize, site);
}
template <typename Value>
Value __shfl_xor_sync(unsigned mask, Value value, int bits, EMULATOR_SITE) {
  return emulator::shuffle(mask, value, emulator::position.lane ^ bits, site);
}

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline unsigned __float_as_uint(float value) { return emulator::bit_cast<unsigned>(value); }
inline unsigned __float2uint_rz(float value) {
  return value >= 0x1p32F ? ~0U : value > 0 ? static_cast<unsigned>(value) : 0;
}

// Fibers never run at the same time, so plain arithmetic is atomic.
#define EMULATOR_ATOMIC(name, result)                           \
  template <typename Value>                                     \
  Value name(Value* address, emulator::Identity<Value> value) { \
    const Value old = *address;                                 \
    return std::exchange(*address, result);                     \
  }
EMULATOR_ATOMIC(atomicAdd, old + value)
EMULATOR_ATOMIC(atomicMax, value > old ? value : old)
EMULATOR_ATOMIC(atomicMin, value < old ? value : old)
EMULATOR_ATOMIC(atomicOr, old | value)
#undef EMULATOR_ATOMIC
#undef EMULATOR_SITE

// NOLINTEND
