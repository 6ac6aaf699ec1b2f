// Raw output tensors to candidates on a CUDA device, with the bits and the order of decode().
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "cuda/handles.h"
#include "detectors/decode.h"
#include "detectors/device_rows.h"

namespace nms::detectors {

struct DeviceDecoded {
  DeviceArrays arrays{};
  std::uint32_t landmark_count = 0, landmark_score_count = 0;  ///< For each candidate.
  cuda::Context context;
  cuda::Event ready;  ///< The arrays are written once this has happened.
  cuda::DeviceMemory memory;

  /// Its address on the device.
  [[nodiscard]] const std::uint32_t* count() const { return arrays.counts + arrays.pass; }
};

/// Waits for the arrays, and copies them to the host. Throws Error past their capacity.
Decoded download(const DeviceDecoded& result);

/// One thread uses a decoder at a time. Its results may outlive it, and be dropped on any thread.
class DeviceDecoder {
 public:
  /// Throws cuda::DeviceError, as every method does.
  explicit DeviceDecoder(cuda::Context context);

  [[nodiscard]] const cuda::Context& context() const { return context_; }
  [[nodiscard]] CUstream_st* stream() const { return stream_.get(); }

  /// Queues two kernels, after `tensors_ready` unless that is null. Never waits, and allocates only
  /// when every earlier result of this size is still held.
  ///
  /// The result holds `tensor_owner`. Drop it only when your own work on its arrays has ended.
  std::shared_ptr<const DeviceDecoded> enqueue(const Plan& plan, CUevent_st* tensors_ready,
                                               std::shared_ptr<const void> tensor_owner);

  /// The same for a frame of several passes. `next` queues the work of one on stream(), in the
  /// decoder's context, and gives its plan. All passes together have at most `most_rows(first
  /// plan)`.
  std::shared_ptr<const DeviceDecoded> enqueue(
      std::uint32_t passes, const std::function<Plan(std::uint32_t)>& next,
      const std::function<std::size_t(const Plan&)>& most_rows,
      std::shared_ptr<const void> tensor_owner = nullptr);

  /// Waits for one kernel, and downloads its counts.
  Survey survey(const Plan& plan, CUevent_st* tensors_ready);

 private:
  struct Spares;

  void reserve(DeviceDecoded& result, const Plan& plan, std::uint32_t passes, std::size_t rows);

  cuda::Context context_;
  cuda::Module module_;
  CUfunc_st* count_candidates_;
  CUfunc_st* write_candidates_;
  CUfunc_st* survey_rows_;
  cuda::Stream stream_;
  cuda::DeviceMemory survey_;
  std::shared_ptr<Spares> spares_;
};

}  // namespace nms::detectors
