// The state behind the stand-in's driver API, and the rules that all its calls share.
#pragma once

#pragma GCC visibility push(default)
#include <cuda.h>
#pragma GCC visibility pop

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "tests/emulator/control.h"
#include "tests/emulator/memory.h"
#include "tests/emulator/streams.h"

#define EMULATOR_API extern "C" __attribute__((visibility("default"))) CUresult

namespace emulator {

/// What a handle points to.
struct Object {
  virtual ~Object() = default;
  CUcontext context = nullptr;
};

}  // namespace emulator

struct CUctx_st : emulator::Object {
  std::shared_ptr<emulator::Queue> default_queue = std::make_shared<emulator::Queue>();
  std::shared_ptr<emulator::Queue> thread_queue;  ///< CU_STREAM_PER_THREAD, for all threads.
  /// Those of its streams, including destroyed ones that still have work.
  std::vector<std::shared_ptr<emulator::Queue>> queues;
};

struct CUstream_st : emulator::Object {
  std::shared_ptr<emulator::Queue> queue = std::make_shared<emulator::Queue>();
};

namespace emulator {

/// Thrown inside a call to end it with a result.
struct Refusal {
  CUresult result;
  std::string reason;  ///< Empty when no rule was broken.
};

inline void require(bool condition, CUresult result, const char* reason) {
  if (!condition) throw Refusal{result, reason != nullptr ? reason : ""};
}

class Device final : public Control {
 public:
  Device();

  /// Runs the body of a driver function: one at a time, and with any failure that was asked for.
  CUresult call(const char* function, const std::function<void()>& body);

  Counters counters() override;
  void seed(std::uint32_t seed) override;
  Code run_from(Code chosen) override;
  void fail(const char* function, std::uint64_t successes, int result) override;
  bool failure_is_pending() override;
  int launch_host_code(void* stream, std::function<void()> work) override;
  void set_multiprocessors(int count) override;
  void drop_event_waits(bool drop) override;
  void mistake_opcode(const char* right, const char* wrong) override;
  int safeguards_seen() override;
  const char* drop_safeguard(int number) override;

  template <typename Type>
  Type* create(CUcontext context) {
    auto object = std::make_unique<Type>();
    object->context = context;
    Type* handle = object.get();
    objects_[handle] = std::move(object);
    return handle;
  }

  template <typename Type>
  Type& live(Type* handle, CUresult otherwise = CUDA_ERROR_INVALID_HANDLE) {
    const auto found = objects_.find(handle);
    require(found != objects_.end() && dynamic_cast<Type*>(found->second.get()) != nullptr,
            otherwise, "the handle is not, or is no longer, one of this kind");
    return *handle;
  }

  template <typename Type>
  void destroy(Type* handle) {
    objects_.erase(&live(handle));
  }

  /// This thread's stack of contexts.
  static std::vector<CUcontext>& contexts();
  CUctx_st& current();
  void destroy_context(CUcontext context);

  /// The queue of a stream in the current context.
  Queue& queue_of(CUstream stream);
  void enqueue(CUstream stream, Work work);
  /// Blocks the host.
  void wait(const Mark& mark);
  void wait(CUstream stream);
  void wait_for_all(CUctx_st& context);
  /// See Lend, in engines.h.
  void lend(const void* device_memory, const std::function<void()>& use);
  /// For calls that would break a graph that is being captured.
  static void require_no_capture(const CUctx_st& context);
  /// In the relaxed mode, a thread may allocate during a capture.
  static inline thread_local CUstreamCaptureMode capture_mode = CU_STREAM_CAPTURE_MODE_GLOBAL;

  Memory memory;
  Counters counted;
  Code code = Code::source;
  std::string right_opcode, wrong_opcode;
  bool is_started = false;
  bool drops_event_waits = false;
  CUcontext primary = nullptr;
  int primary_users = 0;
  int multiprocessors = 2;

 private:
  bool should_fail(const std::string& function);
  void order_with_default_stream(Queue& queue);

  std::mutex mutex_;
  std::map<const void*, std::unique_ptr<Object>> objects_;
  std::optional<std::string> failing_function_;
  std::uint64_t successes_left_ = 0;
  CUresult failure_ = CUDA_SUCCESS;
};

Device& device();

}  // namespace emulator
