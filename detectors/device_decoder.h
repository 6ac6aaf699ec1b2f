// Raw output tensors to candidates on a CUDA device, with the bits and the order of decode().
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "cuda/handles.h"
#include "detectors/decode.h"
#include "detectors/device_rows.h"

namespace nms::detectors {

/// One frame's result. Drop it only when your own work on its arrays has ended.
struct DeviceDecoded {
  DeviceArrays arrays{};
  std::uint32_t landmark_count = 0, landmark_score_count = 0;  ///< For each candidate.
  cuda::Context context;
  /// The arrays are written once this has happened. It holds them, and the tensors' owners.
  std::shared_ptr<const cuda::Event> ready;
  /// Set where the arrays may be too short for the count. Queues the frame again, with room for so
  /// many candidates or as many as it can have, which later frames then get too. For any thread.
  std::function<DeviceDecoded(std::size_t count)> decode_again;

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

  [[nodiscard]] const cuda::Context& context() const;
  [[nodiscard]] CUstream_st* stream() const;

  struct Frame {
    Plan plan;
    CUevent_st* tensors_ready;  ///< May be null.
    /// Without one, the caller keeps the tensors until the result is ready.
    std::shared_ptr<const void> tensor_owner;
  };

  /// Queues one upload of the plans and two kernels, for any number of frames. Never waits, and
  /// allocates only when every earlier result of this size is still held.
  ///
  /// A multi-label frame can have a candidate for each row and class, and has a few hundred. So
  /// one with an owner gets room for a candidate a row, and DeviceDecoded::decode_again.
  std::vector<DeviceDecoded> enqueue(const std::vector<Frame>& frames);

  /// One frame of several passes, with room for all that it can have. `next` queues the work of one
  /// on stream(), in the decoder's context, and gives its plan. All passes together have at most
  /// `most_rows(first plan)`.
  DeviceDecoded enqueue(std::uint32_t passes, const std::function<Plan(std::uint32_t)>& next,
                        const std::function<std::size_t(const Plan&)>& most_rows);

  /// Waits for one kernel, and downloads its counts.
  Survey survey(const Plan& plan, CUevent_st* tensors_ready);

 private:
  class Queue;
  std::shared_ptr<Queue> queue_;
  cuda::DeviceMemory survey_;
  cuda::PinnedMemory survey_on_host_;
};

}  // namespace nms::detectors
