// What a test can ask of the stand-in CUDA driver, beyond the driver API:
//
//   emulator::Control* control = emulator::control();  // Null on a real driver.
//   const auto before = control->counters();
//   control->fail("cuLaunchKernel", 3, emulator::kLaunchFailed);
//
// Environment variables do the same for a whole program. NMSFILTER_EMULATOR_SEED=7 chooses the
// thread order, NMSFILTER_EMULATOR_FAIL=cuLaunchKernel:3 is the failure above, and
// NMSFILTER_EMULATOR_PTX=1 runs kernels from their PTX.
#pragma once

#include <dlfcn.h>

#include <cstdint>
#include <functional>

namespace emulator {

inline constexpr int kOutOfMemory = 2;
inline constexpr int kLaunchFailed = 719;

struct Counters {
  std::uint64_t allocations = 0;  ///< Of device and pinned memory.
  /// Calls that block the host, even with nothing left to run. A copy to pageable memory is one.
  std::uint64_t host_waits = 0;
  std::uint64_t copies = 0;
  std::uint64_t bytes_to_host = 0;
  std::uint64_t bytes_to_device = 0;
  std::uint64_t launches = 0;
  std::uint64_t threads = 0;
  std::uint64_t live_objects = 0;  ///< Contexts, memory, streams, events, modules and graphs.
  std::uint64_t live_bytes = 0;    ///< Of device and pinned memory.
  std::uint64_t refusals = 0;      ///< Calls that broke a rule of the API. Each is also printed.

  // In kernels that have run, so wait for them first.
  std::uint64_t pair_tests = 0;            ///< From source alone. The rest are from PTX alone.
  std::uint64_t bytes_stored_on_host = 0;  ///< In pinned memory, which takes no copy.
  std::uint64_t thread_instructions = 0;
  std::uint64_t warp_instructions = 0;          ///< One for all the lanes that execute it together.
  std::uint64_t longest_warp_instructions = 0;  ///< The sum over launches.
  /// A warp's load, store or atomic in global memory counts each sector of 32 bytes that it
  /// touches.
  std::uint64_t sectors = 0;
};

/// What runs: the kernels' source as the host's compiler built it, or the PTX in their module.
enum class Code { source, ptx };

class Control {
 public:
  virtual Counters counters() = 0;
  /// Chooses the order of blocks, warps and lanes, and the garbage in new memory.
  virtual void seed(std::uint32_t seed) = 0;
  /// For modules that are loaded from now on. Returns the choice before.
  virtual Code run_from(Code code) = 0;
  /// Lets `successes` calls of `function` pass, then fails one with `result`. The name has no _v2.
  /// An empty name counts every call but those that release something. Null disarms.
  virtual void fail(const char* function, std::uint64_t successes, int result) = 0;
  /// Whether the failure that fail() asked for is still to come.
  virtual bool failure_is_pending() = 0;

  /// Queues host code in the place of a library's kernels. It may touch the current context's
  /// memory, and must not call the driver.
  virtual int launch_host_code(void* stream, std::function<void()> work) = 0;

  /// There are 2 at first, so that small tests reach the loops in which a block takes more work.
  virtual void set_multiprocessors(int count) = 0;

  // Mutations, to show that tests notice what is missing.

  /// Makes every cuStreamWaitEvent do nothing.
  virtual void drop_event_waits(bool drop) = 0;
  /// Modules that are loaded from now on do `wrong` where their PTX says `right`. Null ends that.
  virtual void mistake_opcode(const char* right, const char* wrong) = 0;
  /// How many different __syncthreads() have been reached since run_from(). From source, NMS_BOUND
  /// checks that have been needed count too, and from PTX, __syncwarp() does.
  virtual int safeguards_seen() = 0;
  /// Makes one of those do nothing, and returns its file and line. -1 puts it back.
  virtual const char* drop_safeguard(int number) = 0;

 protected:
  ~Control() = default;
};

/// Null when libcuda.so.1 is missing or is the real one.
inline Control* control() {
  void* library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  void* entry = library != nullptr ? dlsym(library, "nmsfilter_emulator_control") : nullptr;
  return entry != nullptr ? reinterpret_cast<Control* (*)()>(entry)() : nullptr;
}

/// Chooses the code for as long as it lives. On a real driver it does nothing.
class RunFrom {
 public:
  explicit RunFrom(Code code) : before_(control() != nullptr ? control()->run_from(code) : code) {}
  RunFrom(const RunFrom&) = delete;
  RunFrom& operator=(const RunFrom&) = delete;
  ~RunFrom() {
    if (control() != nullptr) control()->run_from(before_);
  }

 private:
  Code before_;
};

}  // namespace emulator
