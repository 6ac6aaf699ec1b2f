#include "cuda/transfer.h"

#include <algorithm>
#include <cstring>

namespace nms::cuda {
namespace {

/// The contents are lost when it grows.
template <Place Where>
void reserve(Memory<Where>& memory, const Context& context, std::size_t bytes,
             CUstream_st* stream) {
  if (bytes <= memory.size()) return;
  synchronize(stream);  // A call that failed may have left a copy queued.
  memory.reserve(context, bytes);
}

}  // namespace

Frame RoundTrip::send(const Candidates& candidates, Method method, CUstream_st* stream) {
  const std::size_t count = candidates.count;
  const std::size_t rotated = candidates.rotated != nullptr ? count : 0;
  const std::size_t classes = candidates.classes != nullptr ? count : 0;
  const std::size_t densities = method == Method::adaptive ? count : 0;
  const std::size_t embeddings = method == Method::feature ? count * candidates.embedding_size : 0;
  const std::size_t bytes = (count - rotated) * sizeof(Box) + rotated * sizeof(RotatedBox) +
                            (count + classes + densities + embeddings) * sizeof(float);
  reserve(staged_, context_, bytes, stream);
  reserve(device_, context_, bytes, stream);
  reserve(survivors_, context_, survivor_bytes(count), stream);

  std::byte* inputs = device_.data();
  std::size_t used = 0;
  const auto stage = [&](auto* values, std::size_t size) -> decltype(values) {
    if (size == 0) return nullptr;
    const std::size_t offset = std::exchange(used, used + size * sizeof *values);
    std::memcpy(staged_.data() + offset, values, used - offset);
    return reinterpret_cast<decltype(values)>(inputs + offset);
  };
  Frame frame;
  frame.candidates = {count,
                      stage(candidates.boxes, count - rotated),
                      stage(candidates.scores, count),
                      stage(candidates.classes, classes),
                      stage(candidates.densities, densities),
                      stage(candidates.embeddings, embeddings),
                      candidates.embedding_size,
                      stage(candidates.rotated, rotated)};
  frame.survivors = survivors_in(survivors_.data(), count);
  upload(inputs, staged_.data(), bytes, stream);
  return frame;
}

const Survivors& RoundTrip::receive(const Frame& frame, bool with_cluster_sizes,
                                    CUstream_st* stream) {
  synchronize(stream);
  const DeviceSurvivors& kept = frame.survivors;
  check_summary(*kept.summary);
  view_ = {kept.summary->count,
           kept.indices,
           kept.boxes,
           kept.scores,
           with_cluster_sizes ? kept.cluster_sizes : nullptr,
           kept.summary->invalid,
           kept.summary->is_rotated != 0 ? kept.rotated : nullptr};
  return view_;
}

const Survivors& Downloader::fetch(const DeviceSurvivors& survivors, bool with_cluster_sizes,
                                   CUstream_st* stream) {
  // Sized by the capacity, so that it does not grow with the number of survivors.
  reserve(staged_, context_, survivor_bytes(std::min(survivors.capacity, kMaxCandidates)), stream);
  download(staged_.data(), survivors.summary, sizeof(Summary), stream);
  synchronize(stream);
  const Summary summary = *staged_.data<Summary>();
  check_summary(summary);
  if (summary.count > std::min(survivors.capacity, kMaxCandidates)) {
    throw Error("the summary on the device counts more survivors than their arrays hold");
  }

  const DeviceSurvivors host = survivors_in(staged_.data(), summary.count);
  const auto copy = [&](auto* to, const void* from) -> decltype(to) {
    if (from == nullptr) return nullptr;
    download(to, from, summary.count * sizeof *to, stream);
    return to;
  };
  view_ = {summary.count,
           copy(host.indices, survivors.indices),
           copy(host.boxes, survivors.boxes),
           copy(host.scores, survivors.scores),
           copy(host.cluster_sizes, with_cluster_sizes ? survivors.cluster_sizes : nullptr),
           summary.invalid,
           copy(host.rotated, summary.is_rotated != 0 ? survivors.rotated : nullptr)};
  if (summary.count != 0) synchronize(stream);
  return view_;
}

}  // namespace nms::cuda
