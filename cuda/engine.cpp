#include "cuda/engine.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "cuda/dispatch.h"
#include "cuda/handles.h"
#include "cuda/requirements.h"
#include "cuda/transfer.h"
#include "nms/check.h"

namespace nms::cuda {
namespace {

void check_frame(const Frame& frame, const Options& options) {
  check_candidates(frame.candidates, options);
  if (frame.survivors.summary == nullptr) throw Error("a frame's survivors need a summary");
  if (frame.candidates.embedding_size > std::numeric_limits<std::uint32_t>::max()) {
    throw Error("embeddings are too long for the CUDA back end");
  }
}

bool is_capturing(CUstream_st* stream) {
  int status = 0;
  check(driver().stream_is_capturing(stream, &status), "use the stream");
  return status != 0;
}

/// While it lives, this thread may allocate during a capture. That is safe for memory that outlives
/// the graph.
class RelaxedCapture {
 public:
  RelaxedCapture() { check(driver().exchange_capture_mode(&other_mode_), "allocate for a graph"); }
  RelaxedCapture(const RelaxedCapture&) = delete;
  RelaxedCapture& operator=(const RelaxedCapture&) = delete;
  ~RelaxedCapture() { driver().exchange_capture_mode(&other_mode_); }

 private:
  int other_mode_ = kCaptureRelaxed;
};

Kernels load_kernels(const Context& context) {
  const ContextScope scope(context);
  return Kernels(context);
}

}  // namespace

const char* unavailable_reason() {
  std::string reason;
  try {
    reason = obstacle_on_every_device();
  } catch (const DeviceError& error) {
    reason = error.what();
  }
  if (reason.empty()) return nullptr;
  static std::mutex mutex;
  static std::set<std::string> given;  // Callers keep the pointers.
  const std::lock_guard lock(mutex);
  return given.insert(reason).first->c_str();
}

struct Engine::State {
  explicit State(Context own_context) : context(std::move(own_context)) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;

  ~State() {
    // A failed device has nothing left to wait for.
    if (driver().context_push(context.get()) != kSuccess) return;
    driver().event_synchronize(idle.get());
    CUctx_st* popped = nullptr;
    driver().context_pop(&popped);
  }

  void reserve(std::size_t bytes, const Options& options, bool is_captured) {
    const bool lacks_rules = options.class_rule_count != 0 && device_rules.size() == 0;
    if (bytes <= scratch.size() && !lacks_rules) return;
    std::optional<RelaxedCapture> relaxed;
    if (is_captured) relaxed.emplace();
    if (lacks_rules) device_rules = DeviceMemory(context, kMaxClassRules * sizeof(ClassRule));
    if (bytes <= scratch.size()) return;

    const std::size_t size = grown_size(scratch.size(), bytes);
    if (is_in_a_graph) {
      scratch_of_graphs.push_back(std::move(scratch));
    } else {
      idle.synchronize();
    }
    scratch = {};
    scratch = DeviceMemory(context, size);
  }

  void update_rules(const Options& options, CUstream_st* stream) {
    const std::size_t bytes = options.class_rule_count * sizeof(ClassRule);
    if (bytes == 0) return;
    const auto* rules = reinterpret_cast<const std::byte*>(options.class_rules);
    // A graph stores its own rules, at times that we do not see.
    if (!is_in_a_graph && stored_rules.size() == bytes &&
        std::memcmp(stored_rules.data(), rules, bytes) == 0) {
      return;
    }
    stored_rules.clear();
    kernels.store_rules(options, device_rules.data<ClassRule>(), stream);
    stored_rules.assign(rules, rules + bytes);
  }

  void run(const Frame* frames, std::size_t count, const Options& options, CUstream_st* stream) {
    update_rules(options, stream);
    for (std::size_t done = 0; done < count;) {
      Plan plan = make_plan(frames + done, count - done, options, partitions);
      kernels.run(plan, scratch.data(), device_rules.data<ClassRule>(), stream);
      done += plan.frames;
    }
  }

  Context context;
  Kernels kernels = load_kernels(context);
  /// Follows the last use of the scratch memory and the rules.
  Event idle{context};
  DeviceMemory scratch;
  DeviceMemory device_rules;
  std::vector<std::byte> stored_rules;
  bool is_in_a_graph = false;
  std::vector<DeviceMemory> scratch_of_graphs;
  unsigned partitions = 0;

  Stream own_stream{context};
  RoundTrip round_trip{context};
  Downloader downloader{context};
};

Engine::Engine(CUctx_st* context) {
  if (const char* reason = unavailable_reason()) throw DeviceError(reason);
  state_ =
      std::make_unique<State>(context != nullptr ? borrow_context(context) : default_context());
}

Engine::~Engine() = default;
Engine::Engine(Engine&&) noexcept = default;
Engine& Engine::operator=(Engine&&) noexcept = default;

CUctx_st* Engine::context() const { return state_->context.get(); }

std::size_t Engine::scratch_bytes() const {
  return state_->scratch.size() + state_->device_rules.size();
}

void Engine::use_printed_kernels(std::uint32_t partitions) {
  if (partitions > kWideBlock) {
    throw Error("cuda-partitions must be at most 1024, not " + std::to_string(partitions));
  }
  state_->partitions = partitions;
}

void Engine::enqueue(const Frame* frames, std::size_t frame_count, const Options& options,
                     CUstream_st* stream) {
  // Whatever can be refused is refused before anything is queued.
  check_options(options);
  for (std::size_t i = 0; i < frame_count; ++i) check_frame(frames[i], options);
  std::size_t bytes = 0;
  for (std::size_t done = 0; done < frame_count;) {
    const Plan plan = make_plan(frames + done, frame_count - done, options, state_->partitions);
    bytes = std::max(bytes, plan.scratch_bytes);
    done += plan.frames;
  }

  const ContextScope scope(state_->context);
  const bool is_captured = is_capturing(stream);
  if (is_captured) state_->is_in_a_graph = true;
  state_->reserve(bytes, options, is_captured);
  if (is_captured) return state_->run(frames, frame_count, options, stream);

  wait_for(stream, state_->idle.get());
  try {
    state_->run(frames, frame_count, options, stream);
  } catch (const DeviceError&) {
    driver().event_record(state_->idle.get(), stream);  // For the launches before the failure.
    throw;
  }
  state_->idle.record(stream);
}

const Survivors& Engine::download(const DeviceSurvivors& survivors, const Options& options,
                                  CUstream_st* stream) {
  const ContextScope scope(state_->context);
  return state_->downloader.fetch(survivors, options.cluster_sizes, stream);
}

const Survivors& Engine::suppress(const Candidates& candidates, const Options& options) {
  check_options(options);
  check_candidates(candidates, options);
  const ContextScope scope(state_->context);
  CUstream_st* stream = state_->own_stream.get();
  const Frame frame = state_->round_trip.send(candidates, options.method, stream);
  enqueue(&frame, 1, options, stream);
  return state_->round_trip.receive(frame, options.cluster_sizes, stream);
}

}  // namespace nms::cuda
