// Raw output tensors to candidates on a CUDA device, with the bits and the order of decode().
#pragma once

#include <memory>

#include "cuda/handles.h"
#include "detectors/device_rows.h"
#include "detectors/plan.h"

namespace nms::detectors {

struct DeviceDecoded {
  DeviceArrays arrays{};
  cuda::Context context;
  cuda::Event ready;  ///< The arrays are written once this has happened.
  cuda::DeviceMemory memory;
};

/// One thread uses a decoder at a time. Its results may outlive it, and be dropped on any thread.
class DeviceDecoder {
 public:
  /// Throws cuda::DeviceError, as enqueue() does.
  explicit DeviceDecoder(cuda::Context context);

  [[nodiscard]] const cuda::Context& context() const { return context_; }

  /// Queues two kernels, after `tensors_ready` unless that is null. Never waits, and allocates only
  /// when every earlier result of this size is still held.
  ///
  /// The result holds `tensor_owner`. Drop it only when your own work on its arrays has ended.
  std::shared_ptr<const DeviceDecoded> enqueue(const Plan& plan, CUevent_st* tensors_ready,
                                               std::shared_ptr<const void> tensor_owner);

 private:
  struct Spares;

  std::unique_ptr<DeviceDecoded> take_arrays(const Plan& plan);

  cuda::Context context_;
  cuda::Module module_;
  CUfunc_st* count_candidates_;
  CUfunc_st* write_candidates_;
  cuda::Stream stream_;
  std::shared_ptr<Spares> spares_;
};

}  // namespace nms::detectors
