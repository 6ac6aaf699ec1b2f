#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "cuda/handles.h"
#include "gst/common/packed.h"

namespace nmsgst {

/// Keeps device detections alive until the kernels that use them have ended, without making the
/// streaming thread wait. A thread of its own lets go of them, because a producer with a fixed
/// pool sends no next frame until it has its arrays back.
class InFlight {
 public:
  InFlight(nms::cuda::Context context, CUstream_st* stream);
  /// Waits for the stream.
  ~InFlight();
  InFlight(const InFlight&) = delete;
  InFlight& operator=(const InFlight&) = delete;

  /// Holds these until the work that is on the stream now has ended.
  void hold(std::vector<Detections>&& detections);
  /// Lets go of what has ended. Throws if the device failed.
  void release_finished();

 private:
  struct Call {
    nms::cuda::Event done;
    std::vector<Detections> detections;
  };

  void watch();

  nms::cuda::Context context_;
  CUstream_st* stream_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Call> calls_;
  std::vector<nms::cuda::Event> spare_events_;
  bool is_closing_ = false;
  std::thread watcher_;
};

}  // namespace nmsgst
