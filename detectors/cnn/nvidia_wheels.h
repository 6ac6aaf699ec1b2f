// NVIDIA's libraries from pip. ONNX Runtime's providers ask for them by name alone, and pip puts
// them where the dynamic loader does not look. Once one is loaded, its name is enough.
#pragma once

#include <string>

namespace nms::detectors {

// These look beside the wheel that holds `runtime`, the path of ONNX Runtime's library, and then in
// package_folders(). A library that is not found is left for the provider to name.

void load_cuda_wheels(const std::string& runtime);
/// After load_cuda_wheels().
void load_tensorrt_wheels(const std::string& runtime);

}  // namespace nms::detectors
