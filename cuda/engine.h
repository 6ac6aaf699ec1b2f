// Exact non-maximum suppression on a CUDA device, with the results of nms::Workspace.
//
//   nms::cuda::Engine engine;  // In the calling thread's context.
//   nms::cuda::Frame frame;
//   frame.candidates = {capacity, device_boxes, device_scores};
//   frame.count = device_count;
//   frame.survivors = nms::cuda::survivors_in(device_memory, capacity);
//   engine.enqueue(&frame, 1, options, stream);
//
// The driver is loaded at run time, so this header and its library need no CUDA Toolkit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "nms/nms.h"

// What CUcontext and CUstream, which is also cudaStream_t, point to.
struct CUctx_st;
struct CUstream_st;

namespace nms::cuda {

/// CUDA is missing or has failed. Input that cannot be processed is a plain nms::Error.
class NMS_API DeviceError : public Error {
 public:
  using Error::Error;
};

/// Why the kernels cannot run here, or null if some device can run them: none were built, there is
/// no driver or device, or one of those is too old for the build.
NMS_API const char* unavailable_reason();

/// A fault that only the device can see. A frame with a fault has no survivors.
enum class Status : std::uint32_t {
  ok,
  too_many_candidates,  ///< Frame::count is more than the arrays hold.
  negative_score,       ///< In a method that decays scores or uses them as weights.
  too_many_survivors,   ///< More than DeviceSurvivors::capacity.
  too_much_work,        ///< Past Options::work_limit, which the device counts roughly.
};

/// How a frame went. Every call writes all of it.
struct Summary {
  std::uint32_t count;       ///< Survivors. Its address can be the next call's Frame::count.
  std::uint32_t candidates;  ///< The count that the device read.
  std::uint32_t invalid;     ///< Candidates dropped for a NaN or infinite score or coordinate.
  Status status;
  Method method;
  std::uint32_t is_rotated;  ///< 1 if the candidates were, else 0.
  std::uint32_t reserved[2];
};

/// Throws the Error that a downloaded summary's status stands for, if any.
NMS_API void check_summary(const Summary& summary);

/// Where a frame's result goes, best first: device memory that the caller owns, apart from every
/// input. Each array holds `capacity` entries, or is null when it is not wanted.
struct DeviceSurvivors {
  std::size_t capacity = 0;
  Summary* summary = nullptr;  ///< Never null.
  std::uint32_t* indices = nullptr;
  Box* boxes = nullptr;
  float* scores = nullptr;
  std::int32_t* classes = nullptr;
  std::uint32_t* cluster_sizes = nullptr;  ///< Written when Options::cluster_sizes is set.
  /// Written for rotated candidates. `boxes` are then the upright boxes around these.
  RotatedBox* rotated = nullptr;
  void* reserved[3] = {};
};

/// The bytes that survivors_in() needs.
NMS_API std::size_t survivor_bytes(std::size_t capacity);

/// Lays the summary and every array out in one block of device memory.
NMS_API DeviceSurvivors survivors_in(void* memory, std::size_t capacity);

struct Frame {
  /// Arrays in device memory.
  Candidates candidates;
  /// If not null, the count in device memory, read when the stream gets there. Candidates::count
  /// is then the capacity of the arrays.
  const std::uint32_t* count = nullptr;
  DeviceSurvivors survivors;
  const void* reserved[4] = {};
};

/// The kernels and their scratch memory in one context. One thread uses an engine at a time.
class NMS_API Engine {
 public:
  /// `context` must outlive the engine. Null is the calling thread's current context or, when it
  /// has none, the primary context of device 0. Throws DeviceError.
  explicit Engine(CUctx_st* context = nullptr);
  /// Waits for the calls that are still queued.
  ~Engine();
  Engine(Engine&&) noexcept;
  Engine& operator=(Engine&&) noexcept;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] CUctx_st* context() const;

  /// Chooses Algorithms 1 and 2 as the paper prints them, with its k as `partitions`. They run
  /// Method::paper alone. 0 chooses the tuned kernels, which are the default.
  void use_printed_kernels(std::uint32_t partitions);

  /// Queues the suppression of each frame, on its own, on a stream of the engine's context.
  /// `frames` and `options` are read before the call returns; the device arrays must stay until
  /// the stream has passed it. Calls on different streams run in the order they were made.
  ///
  /// Once the engine has seen as large a batch with the same options, a call allocates nothing,
  /// never waits and copies nothing to the host. Any call can be captured in a CUDA graph. A graph
  /// uses the engine's memory: keep the engine, and order the graph's launches with other calls.
  ///
  /// Throws Error as Workspace::suppress does, and DeviceError.
  void enqueue(const Frame* frames, std::size_t frame_count, const Options& options,
               CUstream_st* stream);

  /// Waits for `stream` and copies the survivors alone to the host, where they are valid until the
  /// next download() or suppress(). Throws Error for a Status other than ok.
  const Survivors& download(const DeviceSurvivors& survivors, const Options& options,
                            CUstream_st* stream);

  /// Workspace::suppress on the device: uploads host candidates, and waits once for the survivors.
  const Survivors& suppress(const Candidates& candidates, const Options& options);

  /// The device memory that enqueue() holds.
  [[nodiscard]] std::size_t scratch_bytes() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nms::cuda
