#include "detectors/device_decoder.h"

#include <algorithm>
#include <mutex>
#include <utility>
#include <vector>

namespace nms::cuda {
const void* decode_image();
}

namespace nms::detectors {
namespace {

std::uint32_t blocks_for(const Plan& plan) {
  return (plan.rows + kRowsPerBlock - 1) / kRowsPerBlock;
}

}  // namespace

/// Results that nobody holds any more.
struct DeviceDecoder::Spares {
  /// Kernels that are still queued write the arrays and read the tensors, so they are waited for.
  void put_back(std::unique_ptr<DeviceDecoded> result) noexcept try {
    if (!result->ready.is_done()) result->ready.synchronize();
    const std::lock_guard lock(mutex);
    results.push_back(std::move(result));
  } catch (const std::exception&) {
    result.reset();  // The device has failed, which the next frame reports.
  }

  std::unique_ptr<DeviceDecoded> take() {
    const std::lock_guard lock(mutex);
    if (results.empty()) return nullptr;
    std::unique_ptr<DeviceDecoded> result = std::move(results.back());
    results.pop_back();
    return result;
  }

  std::mutex mutex;
  std::vector<std::unique_ptr<DeviceDecoded>> results;
};

DeviceDecoder::DeviceDecoder(cuda::Context context)
    : context_(std::move(context)),
      module_(context_, cuda::decode_image()),
      count_candidates_(module_.kernel("count_candidates")),
      write_candidates_(module_.kernel("write_candidates")),
      stream_(context_),
      spares_(std::make_shared<Spares>()) {}

std::unique_ptr<DeviceDecoded> DeviceDecoder::take_arrays(const Plan& plan) {
  std::unique_ptr<DeviceDecoded> result = spares_->take();
  if (!result) {
    result = std::make_unique<DeviceDecoded>();
    result->context = context_;
    result->ready = cuda::Event(context_);
  }
  const std::size_t capacity = std::min(
      std::size_t{plan.rows} * (plan.decoding.multi_label ? plan.class_count : 1), kMaxCandidates);
  const std::size_t threads = std::size_t{blocks_for(plan)} * kRowsPerBlock;
  const std::size_t bytes =
      capacity * (sizeof(Box) + sizeof(float) * (1 + plan.landmark_values) + sizeof(std::int32_t)) +
      (threads + 1) * sizeof(std::uint32_t);
  if (result->memory.size() < bytes) result->memory = cuda::DeviceMemory(context_, bytes);

  DeviceArrays& arrays = result->arrays;
  arrays.capacity = static_cast<std::uint32_t>(capacity);
  arrays.boxes = result->memory.data<Box>();
  arrays.scores = reinterpret_cast<float*>(arrays.boxes + capacity);
  arrays.landmarks = arrays.scores + capacity;
  arrays.classes =
      reinterpret_cast<std::int32_t*>(arrays.landmarks + capacity * plan.landmark_values);
  arrays.count = reinterpret_cast<std::uint32_t*>(arrays.classes + capacity);
  arrays.row_ends = arrays.count + 1;
  return result;
}

std::shared_ptr<const DeviceDecoded> DeviceDecoder::enqueue(
    const Plan& plan, CUevent_st* tensors_ready, std::shared_ptr<const void> tensor_owner) {
  const std::shared_ptr<DeviceDecoded> result(
      take_arrays(plan).release(),
      [spares = spares_, owner = std::move(tensor_owner)](DeviceDecoded* dropped) {
        spares->put_back(std::unique_ptr<DeviceDecoded>(dropped));
      });

  const cuda::ContextScope scope(context_);
  try {
    if (tensors_ready != nullptr) cuda::wait_for(stream_.get(), tensors_ready);
    for (CUfunc_st* kernel : {count_candidates_, write_candidates_}) {
      cuda::launch(kernel, {blocks_for(plan)}, {kRowsPerBlock}, stream_.get(), plan,
                   result->arrays);
    }
    result->ready.record(stream_.get());
  } catch (const cuda::DeviceError&) {
    cuda::driver().stream_synchronize(stream_.get());  // No event covers what was queued.
    throw;
  }
  return result;
}

}  // namespace nms::detectors
