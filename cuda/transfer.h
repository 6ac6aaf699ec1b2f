// Candidates to the device and survivors back, through pinned memory that is reused. The context
// must be current.
#pragma once

#include <cstddef>
#include <utility>

#include "cuda/handles.h"

namespace nms::cuda {

class RoundTrip {
 public:
  explicit RoundTrip(Context context) : context_(std::move(context)) {}

  /// Queues a copy of the arrays that `method` reads, and makes room for the survivors in pinned
  /// memory, which kernels can write. Every call takes the same stream, and ends the life of the
  /// frame before.
  Frame send(const Candidates& candidates, Method method, CUstream_st* stream);
  /// Waits for the survivors of that frame.
  const Survivors& receive(const Frame& frame, bool with_cluster_sizes, CUstream_st* stream);

 private:
  Context context_;
  PinnedMemory staged_, survivors_;
  DeviceMemory device_;
  Survivors view_;
};

class Downloader {
 public:
  explicit Downloader(Context context) : context_(std::move(context)) {}

  const Survivors& fetch(const DeviceSurvivors& survivors, bool with_cluster_sizes,
                         CUstream_st* stream);

 private:
  Context context_;
  PinnedMemory staged_;
  Survivors view_;
};

}  // namespace nms::cuda
