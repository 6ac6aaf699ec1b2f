#include "tests/emulator/device.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "tests/emulator/grid.h"

namespace emulator {
namespace {

/// A real driver's queue is finite too.
constexpr std::size_t kMaxBacklog = 1024;

bool releases_something(const std::string& function) {
  const auto verbs = {"Free", "Destroy", "Release", "Unload", "Push", "Pop"};
  return std::any_of(verbs.begin(), verbs.end(),
                     [&](const char* verb) { return function.find(verb) != std::string::npos; });
}

}  // namespace

Device& device() {
  // Never destroyed: a program may still use the driver while it exits.
  static Device& only = *new Device;
  return only;
}

Device::Device() {
  if (const char* text = std::getenv("NMSFILTER_EMULATOR_SEED")) {
    set_seed(std::strtoul(text, nullptr, 10));
  }
  if (const char* text = std::getenv("NMSFILTER_EMULATOR_PTX")) {
    if (std::strtoul(text, nullptr, 10) != 0) code = Code::ptx;
  }
  if (const char* text = std::getenv("NMSFILTER_EMULATOR_FAIL")) {
    const std::string request = text;
    const std::size_t colon = request.find(':');
    fail(request.substr(0, colon).c_str(),
         colon == std::string::npos ? 0 : std::strtoull(text + colon + 1, nullptr, 10),
         kLaunchFailed);
  }
}

CUresult Device::call(const char* function, const std::function<void()>& body) {
  const std::lock_guard lock(mutex_);
  if (failing_function_ && should_fail(function)) return failure_;
  CUresult result = CUDA_SUCCESS;
  try {
    require(is_started || std::string(function) == "cuInit", CUDA_ERROR_NOT_INITIALIZED,
            "cuInit has not been called");
    body();
  } catch (const Refusal& refusal) {
    result = refusal.result;
    if (!refusal.reason.empty()) {
      ++counted.refusals;
      std::fprintf(stderr, "stand-in CUDA driver: %s: %s\n", function, refusal.reason.c_str());
    }
  } catch (const std::bad_alloc&) {
    result = CUDA_ERROR_OUT_OF_MEMORY;
  }
  memory.close();
  return result;
}

bool Device::should_fail(const std::string& function) {
  const bool matches = failing_function_ == ""
                           ? !releases_something(function)
                           : failing_function_ == function.substr(0, function.find('_'));
  if (!matches || successes_left_-- != 0) return false;
  failing_function_.reset();
  return true;
}

Counters Device::counters() {
  const std::lock_guard lock(mutex_);
  counted.pair_tests = pair_tests;
  counted.live_objects = objects_.size() + memory.count();
  counted.bytes_stored_on_host = memory.bytes_stored_in_pinned;
  counted.live_bytes = memory.bytes();
  return counted;
}

void Device::seed(std::uint32_t seed) {
  const std::lock_guard lock(mutex_);
  set_seed(seed);
}

Code Device::run_from(Code chosen) {
  const std::lock_guard lock(mutex_);
  forget_safeguards();
  return std::exchange(code, chosen);
}

void Device::fail(const char* function, std::uint64_t successes, int result) {
  const std::lock_guard lock(mutex_);
  failing_function_ = function != nullptr ? std::optional<std::string>(function) : std::nullopt;
  successes_left_ = successes;
  failure_ = static_cast<CUresult>(result);
}

bool Device::failure_is_pending() {
  const std::lock_guard lock(mutex_);
  return failing_function_.has_value();
}

int Device::launch_host_code(void* stream, std::function<void()> work) {
  return call(__func__, [&] {
    enqueue(static_cast<CUstream>(stream), [this, context = &current(), work] {
      memory.open_all(context);
      work();
    });
  });
}

void Device::set_multiprocessors(int count) {
  const std::lock_guard lock(mutex_);
  multiprocessors = count;
}

void Device::drop_event_waits(bool drop) {
  const std::lock_guard lock(mutex_);
  drops_event_waits = drop;
}

void Device::mistake_opcode(const char* right, const char* wrong) {
  const std::lock_guard lock(mutex_);
  right_opcode = right != nullptr ? right : "";
  wrong_opcode = wrong != nullptr ? wrong : "";
}

int Device::safeguards_seen() { return emulator::safeguards_seen(); }
const char* Device::drop_safeguard(int number) { return emulator::drop_safeguard(number); }

std::vector<CUcontext>& Device::contexts() {
  // Kept by the device, because a thread's own variables are gone before its last calls are made.
  static auto& stacks = *new std::deque<std::vector<CUcontext>>;
  thread_local std::vector<CUcontext>* stack = &stacks.emplace_back();
  return *stack;
}

CUctx_st& Device::current() {
  require(!contexts().empty(), CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
  return live(contexts().back(), CUDA_ERROR_CONTEXT_IS_DESTROYED);
}

void Device::destroy_context(CUcontext context) {
  wait_for_all(live(context, CUDA_ERROR_INVALID_CONTEXT));
  memory.free_all(context);
  for (auto next = objects_.begin(); next != objects_.end();) {
    next = next->second->context == context ? objects_.erase(next) : std::next(next);
  }
  destroy(context);
}

Queue& Device::queue_of(CUstream stream) {
  CUctx_st& context = current();
  if (stream == nullptr || stream == CU_STREAM_LEGACY) return *context.default_queue;
  if (stream == CU_STREAM_PER_THREAD) {
    if (!context.thread_queue) {
      context.thread_queue = context.queues.emplace_back(std::make_shared<Queue>());
      context.thread_queue->is_blocking = true;
    }
    return *context.thread_queue;
  }
  require(live(stream).context == &context, CUDA_ERROR_INVALID_HANDLE,
          "the stream belongs to another context");
  return *stream->queue;
}

void Device::order_with_default_stream(Queue& queue) {
  const CUctx_st& context = current();
  if (queue.is_blocking) queue.push_wait(context.default_queue->end());
  if (&queue != context.default_queue.get()) return;
  for (const auto& other : context.queues) {
    if (other->is_blocking) queue.push_wait(other->end());
  }
}

void Device::enqueue(CUstream stream, Work work) {
  Queue& queue = queue_of(stream);
  if (queue.capture) return queue.capture->push_back(std::move(work));
  order_with_default_stream(queue);
  queue.push(std::move(work));
  while (queue.backlog() > kMaxBacklog) queue.run_one();
}

void Device::wait(const Mark& mark) {
  ++counted.host_waits;
  mark.reach();
}

void Device::wait(CUstream stream) {
  Queue& queue = queue_of(stream);
  require(!queue.capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "the stream is being captured");
  order_with_default_stream(queue);
  wait(queue.end());
}

void Device::wait_for_all(CUctx_st& context) {
  require_no_capture(context);
  // Newest first, which is the order least likely to hide a missing wait.
  std::for_each(context.queues.rbegin(), context.queues.rend(),
                [](const auto& queue) { queue->end().reach(); });
  wait(context.default_queue->end());
  memory.close();
}

void Device::lend(const void* device_memory, const std::function<void()>& use) {
  const std::lock_guard lock(mutex_);
  Allocation& allocation = *memory.find(device_memory);
  allocation.is_lent = true;
  for (const auto& queue : allocation.context->queues) queue->end().reach();
  allocation.context->default_queue->end().reach();
  allocation.is_lent = false;
  Memory::open(allocation);
  use();
  memory.close();
}

void Device::require_no_capture(const CUctx_st& context) {
  for (const auto& queue : context.queues) {
    require(!queue->capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "a graph is being captured");
  }
}

}  // namespace emulator

extern "C" __attribute__((visibility("default"))) emulator::Control* nmsfilter_emulator_control() {
  return &emulator::device();
}
