#pragma once

#include <memory>
#include <vector>

#include "cuda/gather.h"
#include "cuda/handles.h"
#include "gst/common/packed.h"
#include "gst/filter/device_survivors.h"
#include "gst/filter/in_flight.h"
#include "nms/settings.h"

namespace nmsgst {

/// Filters packed metas whose arrays are in one CUDA context, and leaves the survivors there. In
/// steady state it allocates no device memory, and waits only for a download.
class DeviceFilter {
 public:
  explicit DeviceFilter(CUctx_st* context);
  ~DeviceFilter();
  DeviceFilter(const DeviceFilter&) = delete;
  DeviceFilter& operator=(const DeviceFilter&) = delete;

  [[nodiscard]] CUctx_st* context() const { return context_.get(); }

  /// Queues each meta as a frame of its own, and gives it survivors that are ready later. With
  /// `downloads` they come to the host too, after one wait for all.
  void enqueue(std::vector<GstNmsMeta*> metas, const nms::Settings& settings, bool downloads);

  /// Waits for what is queued. Any thread may call it.
  [[nodiscard]] nms::cuda::DeviceTotals totals() const;

 private:
  /// Returns the metas whose arrays were too short, which now have longer ones.
  std::vector<GstNmsMeta*> run(const std::vector<GstNmsMeta*>& metas, const nms::Settings& settings,
                               bool downloads);

  nms::cuda::Context context_;
  nms::cuda::Engine engine_;
  nms::cuda::Stream stream_;
  nms::cuda::DeviceMemory totals_;
  std::shared_ptr<SurvivorStore> store_;
  InFlight in_flight_;  ///< Last, so that it waits for the stream before the rest goes.
};

/// Applies the settings that choose the kernels.
void choose_kernels(nms::cuda::Engine& engine, const nms::Settings& settings);

}  // namespace nmsgst
