#include "gst/filter/in_flight.h"

#include <chrono>
#include <utility>

namespace nmsgst {
namespace {

namespace cuda = nms::cuda;

/// With this many calls queued, the device is the slower side and the next one waits for it.
constexpr std::size_t kMaxCalls = 64;
constexpr std::chrono::milliseconds kWatchPeriod{2};

}  // namespace

InFlight::InFlight(cuda::Context context, CUstream_st* stream)
    : context_(std::move(context)), stream_(stream) {
  for (std::size_t i = 0; i < kMaxCalls; ++i) spare_events_.emplace_back(context_);
  watcher_ = std::thread([this] { watch(); });
}

InFlight::~InFlight() {
  {
    const std::lock_guard lock(mutex_);
    is_closing_ = true;
  }
  wake_.notify_one();
  watcher_.join();
  try {
    const cuda::ContextScope scope(context_);
    cuda::synchronize(stream_);
  } catch (const cuda::DeviceError& error) {
    GST_WARNING("%s", error.what());  // A device that has failed runs no more kernels.
  }
}

void InFlight::hold(std::vector<Detections>&& detections) {
  std::unique_lock lock(mutex_);
  while (spare_events_.empty()) {
    calls_.front().done.synchronize();
    lock.unlock();
    release_finished();
    lock.lock();
  }
  spare_events_.back().record(stream_);
  calls_.push_back({std::move(spare_events_.back()), std::move(detections)});
  spare_events_.pop_back();
  wake_.notify_one();
}

void InFlight::release_finished() {
  // Release callbacks are other people's code, so they run after the lock is gone.
  std::vector<std::vector<Detections>> finished;
  const std::lock_guard lock(mutex_);
  while (!calls_.empty() && calls_.front().done.is_done()) {
    finished.push_back(std::move(calls_.front().detections));
    spare_events_.push_back(std::move(calls_.front().done));
    calls_.pop_front();
  }
}

void InFlight::watch() {
  std::unique_lock lock(mutex_);
  while (true) {
    wake_.wait(lock, [&] { return is_closing_ || !calls_.empty(); });
    if (wake_.wait_for(lock, kWatchPeriod, [&] { return is_closing_; })) return;
    lock.unlock();
    try {
      release_finished();
    } catch (const std::exception& error) {
      GST_WARNING("%s", error.what());
      return;  // The streaming thread meets the same failure, and reports it.
    }
    lock.lock();
  }
}

}  // namespace nmsgst
