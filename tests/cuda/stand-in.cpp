// The stand-in driver is as strict as it says, and our declarations of the driver match NVIDIA's.
#include <cuda.h>

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <numeric>
#include <tuple>
#include <type_traits>
#include <vector>

#include "tests/cuda/test_kernels.h"

namespace {

using namespace nms::cuda;
using test::Words;
using BothCodes = std::tuple<test::FromSource, test::FromPtx>;

/// A type as the calling convention sees it: we declare the driver's enums as int.
template <typename Type>
struct Plain {
  using type = std::conditional_t<std::is_enum_v<Type>, int, Type>;
};
template <typename Type>
struct Plain<Type*> {
  using type = typename Plain<Type>::type*;
};
template <typename Return, typename... Parameters>
struct Plain<Return(Parameters...)> {
  using type = typename Plain<Return>::type(typename Plain<Parameters>::type...);
};

#define CHECK_SIGNATURE(member, symbol, parameters) \
  static_assert(std::is_same_v<decltype(Driver::member), Plain<decltype(&(symbol))>::type>);
NMS_CUDA_DRIVER_FUNCTIONS(CHECK_SIGNATURE)

static_assert(kSuccess == CUDA_SUCCESS && kNotReady == CUDA_ERROR_NOT_READY);
static_assert(kMultiprocessorCount == CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT);
static_assert(kCapabilityMajor == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR);
static_assert(kCapabilityMinor == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR);
static_assert(kPointerContext == CU_POINTER_ATTRIBUTE_CONTEXT);
static_assert(kPointerDeviceOrdinal == CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL);
static_assert(kStreamNonBlocking == CU_STREAM_NON_BLOCKING);
static_assert(kCaptureRelaxed == CU_STREAM_CAPTURE_MODE_RELAXED);
static_assert(kEventDisableTiming == CU_EVENT_DISABLE_TIMING);

}  // namespace

BOOST_FIXTURE_TEST_SUITE(stand_in, test::FromSource)

BOOST_AUTO_TEST_CASE(refuses_work_with_no_context) {
  CUctx_st* popped = nullptr;
  check(driver().context_pop(&popped), "leave the context");
  BOOST_CHECK_THROW(synchronize(stream.get()), DeviceError);
  check(driver().context_push(popped), "enter the context");
}

BOOST_AUTO_TEST_CASE(catches_too_much_shared_memory) {
  BOOST_TEST(runs("test_shared_size", {1}, 0U));
  BOOST_TEST(!runs("test_shared_size", {1}, 1U));
}

BOOST_AUTO_TEST_CASE(keeps_host_and_device_memory_apart) {
  const DeviceMemory memory = words(1);
  fill(memory.data(), 0, memory.size(), stream.get());
  stream.synchronize();
  BOOST_TEST(!test::succeeds_in_child([&] { return *memory.data<volatile unsigned>() == 0; }));

  Words host(1);
  BOOST_CHECK_THROW(fill(host.data(), 0, 1, stream.get()), DeviceError);
#ifndef __SANITIZE_ADDRESS__
  BOOST_TEST(!runs("test_store", {1}, host.data(), 1U));
#endif
}

BOOST_AUTO_TEST_CASE(defers_work_until_something_waits_for_it) {
  const DeviceMemory memory = words(1);
  const Stream other(context);
  const Event filled(context);
  fill(memory.data(), 0, memory.size(), other.get());
  filled.record(other.get());
  BOOST_TEST(read(memory)[0] != 0U);
  wait_for(stream.get(), filled.get());
  BOOST_TEST(read(memory)[0] == 0U);

  const PinnedMemory pinned(context, memory.size());
  download(pinned.data(), memory.data(), memory.size(), stream.get());
  BOOST_TEST(*pinned.data<unsigned>() != 0U);
  stream.synchronize();
  BOOST_TEST(*pinned.data<unsigned>() == 0U);
}

BOOST_AUTO_TEST_CASE(counts_a_copy_to_pageable_memory_as_a_wait) {
  const DeviceMemory memory = words(1);
  const PinnedMemory pinned(context, memory.size());
  const emulator::Counters before = emulator::control()->counters();
  download(pinned.data(), memory.data(), memory.size(), stream.get());
  BOOST_TEST(emulator::control()->counters().host_waits == before.host_waits);
  static_cast<void>(read(memory));
  BOOST_TEST(emulator::control()->counters().host_waits == before.host_waits + 1);
  BOOST_TEST(emulator::control()->counters().copies == before.copies + 2);
}

BOOST_AUTO_TEST_CASE(counts_the_sectors_that_each_warp_touches) {
  const test::FromPtx ptx;
  const auto values = ptx.words(128);
  const auto sectors_of = [&](const char* kernel, auto... arguments) {
    const std::uint64_t before = emulator::control()->counters().sectors;
    ptx.start(kernel, {1}, arguments...);
    ptx.stream.synchronize();
    return emulator::control()->counters().sectors - before;
  };
  // A sector has 8 words. One that two warps share counts twice, and shared memory is not counted.
  BOOST_TEST(sectors_of("test_store", values.data<unsigned>(), 64U) == 8U);
  BOOST_TEST(sectors_of("test_store", values.data<unsigned>(), 9U) == 2U);
  BOOST_TEST(sectors_of("test_store", values.data<unsigned>() + 1, 64U) == 10U);
  BOOST_TEST(sectors_of("test_add_shared", values.data<unsigned>(), 0U) == 1U);
}

BOOST_AUTO_TEST_CASE(fails_the_call_that_it_is_asked_to) {
  emulator::control()->fail("cuMemAlloc", 1, emulator::kOutOfMemory);
  BOOST_CHECK_NO_THROW(static_cast<void>(words(1)));
  BOOST_CHECK_THROW(static_cast<void>(words(1)), DeviceError);
  BOOST_CHECK_NO_THROW(static_cast<void>(words(1)));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(from_source_and_from_ptx)

BOOST_AUTO_TEST_CASE_TEMPLATE(refuses_launch_shapes_that_hardware_refuses, Kernels, BothCodes) {
  const Kernels device;
  CUfunc_st* kernel = device.module.kernel("test_barrier");
  BOOST_CHECK_NO_THROW(launch(kernel, {1}, {64}, device.stream.get(), 64U));
  BOOST_CHECK_THROW(launch(kernel, {0}, {64}, device.stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1, 65536}, {64}, device.stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1}, {65}, device.stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1}, {1025}, device.stream.get(), 64U), DeviceError);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(catches_divergent_barriers_and_votes, Kernels, BothCodes) {
  const Kernels device;
  BOOST_TEST(device.runs("test_barrier", {1}, 64U));
  BOOST_TEST(!device.runs("test_barrier", {1}, 63U));
  BOOST_TEST(!device.runs("test_barrier", {1}, 32U));
  BOOST_TEST(device.runs("test_vote", {1}, 32U));
  BOOST_TEST(!device.runs("test_vote", {1}, 31U));
}

BOOST_AUTO_TEST_CASE_TEMPLATE(accepts_masks_that_name_part_of_a_warp, Kernels, BothCodes) {
  const Kernels device;
  const DeviceMemory memory = device.words(64);
  device.start("test_partial_masks", {1}, memory.data(), 0xFFFFU);
  const Words values = device.read(memory);
  for (unsigned thread = 0; thread < 64; ++thread) {
    const unsigned lane = thread % 32;
    BOOST_TEST(values[thread] == (lane ^ 3U) + (lane < 16 ? 0x1111 : 0) + (lane % 2 == 0 ? 29 : 0));
  }
  BOOST_TEST(!device.runs("test_partial_masks", {1}, memory.data(), 0x7FFFU));
  BOOST_TEST(!device.runs("test_partial_masks", {1}, memory.data(), 0x1FFFFU));
}

BOOST_AUTO_TEST_CASE_TEMPLATE(catches_access_out_of_bounds, Kernels, BothCodes) {
  const Kernels device;
  for (const unsigned count : {10U, 64U}) {
    const DeviceMemory memory = device.words(count);
    BOOST_TEST(device.runs("test_store", {2}, memory.data<unsigned>(), count));
    BOOST_TEST(!device.runs("test_store", {2}, memory.data<unsigned>(), count + 1));
    BOOST_TEST(!device.runs("test_store", {2}, memory.data<unsigned>() - 1, count));
    BOOST_CHECK_THROW(fill(memory.data(), 0, memory.size() + 1, device.stream.get()), DeviceError);
  }
  const DeviceMemory memory = device.words(64);
  BOOST_TEST(device.runs("test_read_shared", {1}, memory.data<unsigned>(), 0U));
  BOOST_TEST(!device.runs("test_read_shared", {1}, memory.data<unsigned>(), 1U));
}

BOOST_AUTO_TEST_CASE_TEMPLATE(starts_memory_as_garbage, Kernels, BothCodes) {
  const Kernels device;
  const DeviceMemory memory = device.words(64);
  const Words values = device.read(memory);
  BOOST_TEST(std::count(values.begin(), values.end(), 0U) == 0);

  const auto shared = [&] {
    launch(device.module.kernel("test_read_shared"), {1}, {64}, device.stream.get(), memory.data(),
           0U);
    return device.read(memory);
  };
  const Words first = shared();
  BOOST_TEST((first != shared()));
}

BOOST_AUTO_TEST_CASE_TEMPLATE(shuffles_threads_by_seed, Kernels, BothCodes) {
  const Kernels device;
  const DeviceMemory memory = device.words(1 + 256);
  const auto order = [&](unsigned seed) {
    emulator::control()->seed(seed);
    fill(memory.data(), 0, memory.size(), device.stream.get());
    launch(device.module.kernel("test_record_order"), {4}, {64}, device.stream.get(),
           memory.data());
    const Words values = device.read(memory);
    return Words(values.begin() + 1, values.end());
  };
  const Words first = order(1);
  BOOST_TEST((first == order(1)));
  BOOST_TEST((first != order(2)));
  Words all(256);
  std::iota(all.begin(), all.end(), 0);
  BOOST_TEST(std::is_permutation(first.begin(), first.end(), all.begin()));
}

BOOST_AUTO_TEST_SUITE_END()
