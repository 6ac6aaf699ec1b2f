#pragma once

#include <memory>
#include <vector>

#include "cuda/gather.h"
#include "cuda/handles.h"
#include "gst/common/packed.h"
#include "gst/filter/in_flight.h"
#include "nms/settings.h"

namespace nmsgst {

/// Filters packed metas whose arrays are in one CUDA context, and leaves the survivors there. In
/// steady state it allocates no device memory, never waits and copies nothing to the host.
class DeviceFilter {
 public:
  explicit DeviceFilter(CUctx_st* context);
  ~DeviceFilter();
  DeviceFilter(const DeviceFilter&) = delete;
  DeviceFilter& operator=(const DeviceFilter&) = delete;

  [[nodiscard]] CUctx_st* context() const { return context_.get(); }

  /// Queues each meta as a frame of its own, and gives it survivors that are ready later.
  void enqueue(const std::vector<GstNmsMeta*>& metas, const nms::Settings& settings);

  /// Waits for what is queued. Any thread may call it.
  [[nodiscard]] nms::cuda::DeviceTotals totals() const;

 private:
  class Pool;

  Detections new_survivors(const GstNmsMeta& meta, nms::cuda::Frame& frame,
                           nms::cuda::GatherJob& job);
  void launch_gather(const std::vector<nms::cuda::GatherJob>& jobs);

  nms::cuda::Context context_;
  nms::cuda::Engine engine_;
  nms::cuda::Module module_;
  CUfunc_st* gather_;
  nms::cuda::Stream stream_;
  nms::cuda::DeviceMemory totals_;
  std::shared_ptr<Pool> pool_;
  InFlight in_flight_;  ///< Last, so that it waits for the stream before the rest goes.
};

/// Applies the settings that choose the kernels.
void choose_kernels(nms::cuda::Engine& engine, const nms::Settings& settings);

}  // namespace nmsgst
