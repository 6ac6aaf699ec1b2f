#include "nvinfer/backends.h"

#include <dlfcn.h>

#include "cuda/requirements.h"
#include "detectors/device_decoder.h"

namespace nms::nvinfer {
namespace {

using detectors::Plan;
using detectors::Survey;
using detectors::Tensor;

class OnHost : public Backend {
 public:
  [[nodiscard]] std::string place() const override {
    return "on the CPU. With disable-output-host-copy=1 the tensors would stay on the GPU";
  }

  Survey survey(const Plan& plan) override { return detectors::survey(plan); }

  std::vector<Object> detect(const Plan& plan, const Options& options) override {
    detectors::Decoded decoded;
    decode(plan, decoded);
    const Survivors& kept = workspace_.suppress(decoded.candidates.view(), options);
    std::vector<Object> objects;
    for (std::size_t i = 0; i < kept.count; ++i) {
      objects.push_back({kept.boxes[i], kept.scores[i], decoded.candidates.classes[kept.indices[i]],
                         plan.is_rotated() ? std::optional(kept.rotated[i]) : std::nullopt});
    }
    return objects;
  }

 private:
  Workspace workspace_;
};

/// For a device that cannot run the kernels of this build.
class AfterDownload : public OnHost {
 public:
  AfterDownload(cuda::Context context, std::string obstacle)
      : context_(std::move(context)), obstacle_(std::move(obstacle)) {}

  [[nodiscard]] std::string place() const override {
    return "on the CPU, after a download: " + obstacle_;
  }

  void take(std::vector<Tensor>& tensors) override {
    const cuda::ContextScope scope(context_);
    copies_.resize(tensors.size());
    for (std::size_t i = 0; i < tensors.size(); ++i) {
      copies_[i].resize(tensors[i].data != nullptr ? bytes_of(tensors[i]) : 0);
      cuda::download(copies_[i].data(), tensors[i].data, copies_[i].size(), cuda::thread_stream());
      tensors[i].data = copies_[i].empty() ? nullptr : copies_[i].data();
    }
    cuda::synchronize(cuda::thread_stream());
  }

 private:
  cuda::Context context_;
  std::string obstacle_;
  std::vector<std::vector<std::byte>> copies_;
};

/// nvinfer has waited for the tensors before it calls a parser, so no event guards them.
class OnDevice : public Backend {
 public:
  explicit OnDevice(const cuda::Context& context) : decoder_(context), engine_(context.get()) {}

  [[nodiscard]] std::string place() const override { return "on the GPU"; }

  Survey survey(const Plan& plan) override { return decoder_.survey(plan, nullptr); }

  std::vector<Object> detect(const Plan& plan, const Options& options) override {
    // The tensors outlast this call. Saying so spares the room for a candidate a row and class.
    const std::shared_ptr<const void> owner(std::shared_ptr<void>(), this);
    const detectors::DeviceDecoded decoded = decoder_.enqueue({{plan, nullptr, owner}}).front();
    cuda::DeviceSurvivors kept = suppress(decoded, options);
    if (kept.summary->status == cuda::Status::too_many_candidates && decoded.decode_again) {
      kept = suppress(decoded.decode_again(kept.summary->candidates), options);
    }
    if (kept.summary->status == cuda::Status::too_many_candidates) {
      detectors::refuse_too_many(kept.capacity);
    }
    check_summary(*kept.summary);
    std::vector<Object> objects;
    for (std::size_t i = 0; i < kept.summary->count; ++i) {
      objects.push_back({kept.boxes[i], kept.scores[i], kept.classes[i],
                         plan.is_rotated() ? std::optional(kept.rotated[i]) : std::nullopt});
    }
    return objects;
  }

 private:
  /// The kernels write the survivors straight to pinned memory, so a frame waits once.
  cuda::DeviceSurvivors suppress(const detectors::DeviceDecoded& decoded, const Options& options) {
    const detectors::DeviceArrays& arrays = decoded.arrays;
    const std::size_t bytes = cuda::survivor_bytes(arrays.capacity);
    if (survivors_.size() < bytes) survivors_ = cuda::PinnedMemory(decoder_.context(), bytes);
    cuda::Frame frame;
    frame.candidates = {arrays.capacity, arrays.boxes, arrays.scores, arrays.classes};
    frame.candidates.rotated = arrays.rotated;
    frame.count = decoded.count();
    frame.survivors = cuda::survivors_in(survivors_.data(), arrays.capacity);
    engine_.enqueue(&frame, 1, options, decoder_.stream());
    const cuda::ContextScope scope(decoder_.context());
    cuda::synchronize(decoder_.stream());
    return frame.survivors;
  }

  detectors::DeviceDecoder decoder_;
  cuda::PinnedMemory survivors_;
  cuda::Engine engine_;  // Last, since its end waits for the kernels that use the others.
};

/// Without it, this process has no device memory.
bool is_driver_loaded() {
  void* library = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_NOLOAD);
  if (library != nullptr) dlclose(library);
  return library != nullptr;
}

/// nvinfer's host buffers are pinned, so that the driver knows them too.
bool is_device_memory(const void* pointer) {
  constexpr int kPointerMemoryType = 2;
  constexpr unsigned kHostMemory = 1;
  constexpr cuda::Result kUnknownPointer = 1;
  unsigned type = 0;
  const cuda::Result result =
      cuda::driver().pointer_attribute(&type, kPointerMemoryType, cuda::address_of(pointer));
  if (result == kUnknownPointer) return false;
  cuda::check(result, "tell where a tensor is");
  return type != kHostMemory;
}

}  // namespace

CUctx_st* context_holding(const std::vector<Tensor>& tensors) {
  if (!is_driver_loaded()) return nullptr;
  std::optional<CUctx_st*> common;
  for (const Tensor& tensor : tensors) {
    if (tensor.data == nullptr || bytes_of(tensor) == 0) continue;
    CUctx_st* own = is_device_memory(tensor.data) ? cuda::context_of(tensor.data).get() : nullptr;
    if (common.value_or(own) != own) {
      throw Error(text_of(tensors) + " are neither all on the host nor all on one device");
    }
    common = own;
  }
  return common.value_or(nullptr);
}

std::unique_ptr<Backend> backend_for(CUctx_st* context) {
  if (context == nullptr) return std::make_unique<OnHost>();
  const cuda::Context borrowed = cuda::borrow_context(context);
  std::string obstacle = cuda::obstacle_in(borrowed);
  if (obstacle.empty()) return std::make_unique<OnDevice>(borrowed);
  return std::make_unique<AfterDownload>(borrowed, std::move(obstacle));
}

}  // namespace nms::nvinfer
