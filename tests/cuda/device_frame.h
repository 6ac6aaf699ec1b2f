// A frame in device memory, as an application would hold it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cuda/engine.h"
#include "cuda/handles.h"
#include "nms/lists.h"

namespace test {

/// An engine on a stream, with its context current.
struct Gpu {
  nms::cuda::Context context = nms::cuda::primary_context();
  nms::cuda::ContextScope scope{context};
  nms::cuda::Stream stream{context};
  nms::cuda::Engine engine;
};

/// Every array ends where its allocation does, so the stand-in catches a step past any of them.
class DeviceFrame {
 public:
  /// Returns with the candidates on the device, and room for `kept_capacity` survivors.
  DeviceFrame(Gpu& gpu, const nms::CandidateList& candidates, std::size_t kept_capacity);
  DeviceFrame(Gpu& gpu, const nms::CandidateList& candidates)
      : DeviceFrame(gpu, candidates, candidates.size()) {}

  /// Puts the count in device memory, at the same address each time.
  void set_count(std::uint32_t count);
  void enqueue(const nms::Options& options) const;
  [[nodiscard]] nms::SurvivorList download(const nms::Options& options) const;

  nms::cuda::Frame frame;

 private:
  template <typename Value>
  Value* allocate(std::size_t count);
  template <typename Value>
  Value* upload(const std::vector<Value>& values);

  Gpu* gpu_;
  std::vector<nms::cuda::DeviceMemory> memory_;
  std::uint32_t* count_ = nullptr;
};

/// Whether two results are the same, bit for bit.
bool same(const nms::SurvivorList& a, const nms::SurvivorList& b);

/// The CPU's result, which its own tests hold to the reference.
nms::SurvivorList on_cpu(const nms::CandidateList& candidates, const nms::Options& options);

/// Each box overlaps the next, and is better than it: greedy keeps every other one.
nms::CandidateList chain(std::size_t count);

/// Nearly all boxes overlap each other.
nms::CandidateList heap(std::size_t count);

nms::CandidateList first_of(const nms::CandidateList& frame, std::size_t count);

nms::Options with_method(nms::Method method);

}  // namespace test
