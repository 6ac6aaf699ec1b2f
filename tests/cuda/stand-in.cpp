// The stand-in driver is as strict as it says, and our declarations of the driver match NVIDIA's.
#include <cuda.h>

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <numeric>
#include <type_traits>
#include <vector>

#include "cuda/handles.h"
#include "tests/cuda/child.h"
#include "tests/emulator/control.h"

namespace {

using namespace nms::cuda;
using Words = std::vector<unsigned>;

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
static_assert(kPointerContext == CU_POINTER_ATTRIBUTE_CONTEXT);
static_assert(kPointerDeviceOrdinal == CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL);
static_assert(kStreamNonBlocking == CU_STREAM_NON_BLOCKING);
static_assert(kEventDisableTiming == CU_EVENT_DISABLE_TIMING);

struct Device {
  static constexpr unsigned kFatbinMagic = 0xBA55ED50;

  Context context = primary_context();
  ContextScope scope{context};
  Stream stream{context};
  Module module{context, &kFatbinMagic};

  [[nodiscard]] DeviceMemory words(std::size_t count) const {
    return {context, count * sizeof(unsigned)};
  }

  [[nodiscard]] Words read(const DeviceMemory& memory) const {
    Words values(memory.size() / sizeof(unsigned));
    download(values.data(), memory.data(), memory.size(), stream.get());
    return values;
  }

  template <typename... Arguments>
  [[nodiscard]] bool runs(const char* kernel, Shape grid, const Arguments&... arguments) const {
    return test::succeeds_in_child([&] {
      launch(module.kernel(kernel), grid, {64}, stream.get(), arguments...);
      stream.synchronize();
      return true;
    });
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(stand_in, Device)

BOOST_AUTO_TEST_CASE(refuses_launch_shapes_that_hardware_refuses) {
  CUfunc_st* kernel = module.kernel("test_barrier");
  BOOST_CHECK_NO_THROW(launch(kernel, {1}, {64}, stream.get(), 64U));
  BOOST_CHECK_THROW(launch(kernel, {0}, {64}, stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1, 65536}, {64}, stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1}, {65}, stream.get(), 64U), DeviceError);
  BOOST_CHECK_THROW(launch(kernel, {1}, {1025}, stream.get(), 64U), DeviceError);
}

BOOST_AUTO_TEST_CASE(refuses_work_with_no_context) {
  CUctx_st* popped = nullptr;
  check(driver().context_pop(&popped), "leave the context");
  BOOST_CHECK_THROW(synchronize(stream.get()), DeviceError);
  check(driver().context_push(popped), "enter the context");
}

BOOST_AUTO_TEST_CASE(catches_divergent_barriers_and_votes) {
  BOOST_TEST(runs("test_barrier", {1}, 64U));
  BOOST_TEST(!runs("test_barrier", {1}, 63U));
  BOOST_TEST(!runs("test_barrier", {1}, 32U));
  BOOST_TEST(runs("test_vote", {1}, 32U));
  BOOST_TEST(!runs("test_vote", {1}, 31U));
}

BOOST_AUTO_TEST_CASE(catches_too_much_shared_memory) {
  BOOST_TEST(runs("test_shared_size", {1}, 0U));
  BOOST_TEST(!runs("test_shared_size", {1}, 1U));
}

BOOST_AUTO_TEST_CASE(catches_access_out_of_bounds) {
  for (const unsigned count : {10U, 64U}) {
    const DeviceMemory memory = words(count);
    BOOST_TEST(runs("test_store", {2}, memory.data<unsigned>(), count));
    BOOST_TEST(!runs("test_store", {2}, memory.data<unsigned>(), count + 1));
    BOOST_TEST(!runs("test_store", {2}, memory.data<unsigned>() - 1, count));
    BOOST_CHECK_THROW(fill(memory.data(), 0, memory.size() + 1, stream.get()), DeviceError);
  }
  const DeviceMemory memory = words(64);
  BOOST_TEST(runs("test_read_shared", {1}, memory.data<unsigned>(), 0U));
  BOOST_TEST(!runs("test_read_shared", {1}, memory.data<unsigned>(), 1U));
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

BOOST_AUTO_TEST_CASE(starts_memory_as_garbage) {
  const DeviceMemory memory = words(64);
  const Words device = read(memory);
  BOOST_TEST(std::count(device.begin(), device.end(), 0U) == 0);

  const auto shared = [&] {
    launch(module.kernel("test_read_shared"), {1}, {64}, stream.get(), memory.data(), 0U);
    return read(memory);
  };
  const Words first = shared();
  BOOST_TEST((first != shared()));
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

BOOST_AUTO_TEST_CASE(shuffles_threads_by_seed) {
  const DeviceMemory memory = words(1 + 256);
  const auto order = [&](unsigned seed) {
    emulator::control()->seed(seed);
    fill(memory.data(), 0, memory.size(), stream.get());
    launch(module.kernel("test_record_order"), {4}, {64}, stream.get(), memory.data());
    const Words values = read(memory);
    return Words(values.begin() + 1, values.end());
  };
  const Words first = order(1);
  BOOST_TEST((first == order(1)));
  BOOST_TEST((first != order(2)));
  Words all(256);
  std::iota(all.begin(), all.end(), 0);
  BOOST_TEST(std::is_permutation(first.begin(), first.end(), all.begin()));
}

BOOST_AUTO_TEST_CASE(fails_the_call_that_it_is_asked_to) {
  emulator::control()->fail("cuMemAlloc", 1, emulator::kOutOfMemory);
  BOOST_CHECK_NO_THROW(static_cast<void>(words(1)));
  BOOST_CHECK_THROW(static_cast<void>(words(1)), DeviceError);
  BOOST_CHECK_NO_THROW(static_cast<void>(words(1)));
}

BOOST_AUTO_TEST_SUITE_END()
