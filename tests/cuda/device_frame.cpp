#include "tests/cuda/device_frame.h"

#include <cstring>
#include <numeric>
#include <random>

#include "tests/conformance/scenes.h"

namespace test {

template <typename Value>
Value* DeviceFrame::allocate(std::size_t count) {
  if (count == 0) return nullptr;
  const std::size_t bytes = (count * sizeof(Value) + 255) / 256 * 256;
  return reinterpret_cast<Value*>(memory_.emplace_back(gpu_->context, bytes).data() + bytes) -
         count;
}

template <typename Value>
Value* DeviceFrame::upload(const std::vector<Value>& values) {
  auto* device = allocate<Value>(values.size());
  nms::cuda::upload(device, values.data(), values.size() * sizeof(Value), gpu_->stream.get());
  return device;
}

DeviceFrame::DeviceFrame(Gpu& gpu, const nms::CandidateList& candidates, std::size_t kept_capacity)
    : gpu_(&gpu) {
  frame.candidates = {
      candidates.size(),          upload(candidates.boxes),     upload(candidates.scores),
      upload(candidates.classes), upload(candidates.densities), upload(candidates.embeddings),
      candidates.embedding_size,  upload(candidates.rotated)};
  frame.survivors = {kept_capacity,
                     allocate<nms::cuda::Summary>(1),
                     allocate<std::uint32_t>(kept_capacity),
                     allocate<nms::Box>(kept_capacity),
                     allocate<float>(kept_capacity),
                     allocate<std::int32_t>(kept_capacity),
                     allocate<std::uint32_t>(kept_capacity),
                     allocate<nms::RotatedBox>(candidates.rotated.empty() ? 0 : kept_capacity)};
  gpu.stream.synchronize();
}

void DeviceFrame::set_count(std::uint32_t count) {
  if (count_ == nullptr) frame.count = count_ = allocate<std::uint32_t>(1);
  nms::cuda::upload(count_, &count, sizeof count, gpu_->stream.get());
}

void DeviceFrame::enqueue(const nms::Options& options) const {
  gpu_->engine.enqueue(&frame, 1, options, gpu_->stream.get());
}

nms::SurvivorList DeviceFrame::download(const nms::Options& options) const {
  return nms::SurvivorList(gpu_->engine.download(frame.survivors, options, gpu_->stream.get()));
}

bool same(const nms::SurvivorList& a, const nms::SurvivorList& b) {
  return a.indices == b.indices && a.scores == b.scores && a.cluster_sizes == b.cluster_sizes &&
         a.invalid == b.invalid &&
         (a.boxes.empty() ||
          std::memcmp(a.boxes.data(), b.boxes.data(), a.size() * sizeof(nms::Box)) == 0);
}

nms::SurvivorList on_cpu(const nms::CandidateList& candidates, const nms::Options& options) {
  return nms::SurvivorList(nms::Workspace().suppress(candidates.view(), options));
}

nms::CandidateList chain(std::size_t count) {
  nms::CandidateList frame;
  for (std::size_t i = 0; i < count; ++i) {
    const auto x = static_cast<float>(4 * i);
    frame.boxes.push_back({x, 0, x + 10, 10});
    frame.scores.push_back(static_cast<float>(count - i));
  }
  return frame;
}

nms::CandidateList heap(std::size_t count) {
  std::minstd_rand random(count);
  nms::CandidateList frame;
  for (std::size_t i = 0; i < count; ++i) {
    const auto x = static_cast<float>(random() % 40);
    const auto y = static_cast<float>(random() % 40);
    frame.boxes.push_back({x, y, x + 100, y + 100});
    frame.scores.push_back(static_cast<float>(random() % 1000));
  }
  return frame;
}

nms::CandidateList first_of(const nms::CandidateList& frame, std::size_t count) {
  std::vector<std::size_t> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return scenes::pick(frame, indices);
}

nms::Options with_method(nms::Method method) {
  nms::Options options;
  options.method = method;
  return options;
}

}  // namespace test
