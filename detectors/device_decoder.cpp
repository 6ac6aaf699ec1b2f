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

/// A model that lists its boxes may give none, and one block then writes the count.
std::uint32_t blocks_for(std::size_t rows) {
  return std::max<std::size_t>(1, (rows + kRowsPerBlock - 1) / kRowsPerBlock);
}

}  // namespace

Decoded download(const DeviceDecoded& result) {
  const cuda::ContextScope scope(result.context);
  result.ready.synchronize();
  const auto fetch = [](auto& values, const void* array, std::size_t count) {
    values.resize(count);
    cuda::download(values.data(), array, count * sizeof values[0], nullptr);
    cuda::synchronize(nullptr);
  };
  std::vector<std::uint32_t> counts;
  fetch(counts, result.count(), 1);
  const std::size_t count = counts[0];
  const DeviceArrays& arrays = result.arrays;
  if (count > arrays.capacity) refuse_too_many(arrays.capacity);
  Decoded decoded;
  fetch(decoded.candidates.boxes, arrays.boxes, count);
  if (arrays.rotated != nullptr) fetch(decoded.candidates.rotated, arrays.rotated, count);
  fetch(decoded.candidates.scores, arrays.scores, count);
  fetch(decoded.candidates.classes, arrays.classes, count);
  fetch(decoded.landmarks, arrays.landmarks, count * 2 * result.landmark_count);
  fetch(decoded.landmark_scores, arrays.landmark_scores, count * result.landmark_score_count);
  return decoded;
}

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
      survey_rows_(module_.kernel("survey_rows")),
      stream_(context_),
      survey_(context_, sizeof(Survey)),
      spares_(std::make_shared<Spares>()) {}

void DeviceDecoder::reserve(DeviceDecoded& result, const Plan& plan, std::uint32_t passes,
                            std::size_t rows) {
  const std::size_t labels = plan.decoding.multi_label ? plan.levels[0].classes.count : 1;
  const std::size_t capacity = std::clamp<std::size_t>(rows * labels, 1, kMaxCandidates);
  result.landmark_count = plan.landmark_count;
  result.landmark_score_count = plan.landmark_score_count();
  const std::size_t floats = 1 + 2 * result.landmark_count + result.landmark_score_count;
  const std::size_t rotated = plan.is_rotated() ? capacity : 0;
  const std::size_t bytes =
      rotated * sizeof(RotatedBox) +
      capacity * (sizeof(Box) + sizeof(float) * floats + sizeof(std::int32_t)) +
      (std::size_t{blocks_for(rows)} * kRowsPerBlock + passes) * sizeof(std::uint32_t);
  if (result.memory.size() < bytes) result.memory = cuda::DeviceMemory(context_, bytes);

  DeviceArrays& arrays = result.arrays;
  arrays.capacity = static_cast<std::uint32_t>(capacity);
  arrays.boxes = result.memory.data<Box>();
  auto* after_boxes = reinterpret_cast<RotatedBox*>(arrays.boxes + capacity);
  arrays.rotated = plan.is_rotated() ? after_boxes : nullptr;
  arrays.scores = reinterpret_cast<float*>(after_boxes + rotated);
  arrays.landmarks = arrays.scores + capacity;
  arrays.landmark_scores = arrays.landmarks + capacity * 2 * result.landmark_count;
  arrays.classes = reinterpret_cast<std::int32_t*>(arrays.scores + capacity * floats);
  arrays.counts = reinterpret_cast<std::uint32_t*>(arrays.classes + capacity);
  arrays.row_ends = arrays.counts + passes;
}

std::shared_ptr<const DeviceDecoded> DeviceDecoder::enqueue(
    const Plan& plan, CUevent_st* tensors_ready, std::shared_ptr<const void> tensor_owner) {
  const auto next = [&](std::uint32_t /*pass*/) {
    if (tensors_ready != nullptr) cuda::wait_for(stream(), tensors_ready);
    return plan;
  };
  return enqueue(
      1, next, [](const Plan& only) { return only.rows; }, std::move(tensor_owner));
}

std::shared_ptr<const DeviceDecoded> DeviceDecoder::enqueue(
    std::uint32_t passes, const std::function<Plan(std::uint32_t)>& next,
    const std::function<std::size_t(const Plan&)>& most_rows,
    std::shared_ptr<const void> tensor_owner) {
  std::unique_ptr<DeviceDecoded> spare = spares_->take();
  if (!spare) {
    spare = std::make_unique<DeviceDecoded>();
    spare->context = context_;
    spare->ready = cuda::Event(context_);
  }
  const std::shared_ptr<DeviceDecoded> result(
      spare.release(), [spares = spares_, owner = std::move(tensor_owner)](DeviceDecoded* dropped) {
        spares->put_back(std::unique_ptr<DeviceDecoded>(dropped));
      });

  const cuda::ContextScope scope(context_);
  try {
    std::size_t rows = 0;
    for (std::uint32_t pass = 0; pass < passes; ++pass) {
      const Plan plan = next(pass);
      if (pass == 0) reserve(*result, plan, passes, rows = most_rows(plan));
      if (plan.rows > rows) throw Error("the model gives more rows for one tile than is expected");
      result->arrays.pass = pass;
      for (CUfunc_st* kernel : {count_candidates_, write_candidates_}) {
        cuda::launch(kernel, {blocks_for(plan.rows)}, {kRowsPerBlock}, stream(), plan,
                     result->arrays);
      }
    }
    result->ready.record(stream());
  } catch (...) {
    cuda::driver().stream_synchronize(stream());  // No event covers what was queued.
    throw;
  }
  return result;
}

Survey DeviceDecoder::survey(const Plan& plan, CUevent_st* tensors_ready) {
  const cuda::ContextScope scope(context_);
  Survey counts{};
  try {
    if (tensors_ready != nullptr) cuda::wait_for(stream(), tensors_ready);
    cuda::fill(survey_.data(), 0, sizeof counts, stream());
    cuda::launch(survey_rows_, {blocks_for(plan.rows)}, {kRowsPerBlock}, stream(), plan,
                 survey_.data<Survey>());
    cuda::download(&counts, survey_.data(), sizeof counts, stream());
    cuda::synchronize(stream());
  } catch (const cuda::DeviceError&) {
    cuda::driver().stream_synchronize(stream());  // The tensors may go once this has thrown.
    throw;
  }
  return counts;
}

}  // namespace nms::detectors
