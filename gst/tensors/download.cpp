#include <cstddef>

#include "cuda/handles.h"
#include "gst/tensors/sources.h"

namespace nmsgst {

void download_tensors(Inference& inference) {
  namespace cuda = nms::cuda;
  const auto copies = std::make_shared<std::vector<std::vector<std::byte>>>();
  for (nms::detectors::Tensor& tensor : inference.tensors) {
    const std::size_t bytes = bytes_of(tensor);
    if (bytes == 0 || tensor.data == nullptr) continue;
    const cuda::Context context = cuda::context_of(tensor.data);
    const cuda::ContextScope scope(context);
    if (inference.ready_event != nullptr) cuda::wait_for(nullptr, inference.ready_event);
    std::byte* copy = copies->emplace_back(bytes).data();
    cuda::download(copy, tensor.data, bytes, nullptr);
    cuda::synchronize(nullptr);
    tensor.data = copy;
  }
  inference.owner = copies;
  inference.on_device = false;
}

}  // namespace nmsgst
