#include "detectors/cnn/nvidia_wheels.h"

#include <dlfcn.h>

#include <filesystem>

#include "detectors/cnn/places.h"

namespace nms::detectors {
namespace {

namespace fs = std::filesystem;

/// Never closed, as ONNX Runtime is not.
bool load(const fs::path& library) {
  return dlopen(library.c_str(), RTLD_LAZY | RTLD_LOCAL) != nullptr;
}

/// Loads every major version, since each has a name of its own and the provider asks for one.
void load_wheels(const std::string& runtime, const std::string& pattern,
                 std::initializer_list<const char*> libraries) {
  std::vector<std::string> folders = package_folders();
  const fs::path package = fs::path(runtime).parent_path().parent_path();
  if (package.filename() == "onnxruntime") folders.insert(folders.begin(), package.parent_path());
  for (const char* library : libraries) {
    for (const std::string& folder : folders) {
      for (const fs::path path : paths_under(folder, pattern + "/" + library + ".so.*")) {
        // One that the process has already, or that is on the library path, is the user's choice.
        if (!load(path.filename())) load(path);
      }
    }
  }
}

}  // namespace

// Each library comes after those that it needs. cuDNN and NVRTC find their own parts.

void load_cuda_wheels(const std::string& runtime) {
  // CUDA 12 has a folder for each library, and CUDA 13 has nvidia/cu13 for all but cuDNN.
  load_wheels(runtime, "nvidia/*/lib",
              {"libcudart", "libnvJitLink", "libcublasLt", "libcublas", "libnvrtc", "libcurand",
               "libcufft", "libcudnn"});
}

void load_tensorrt_wheels(const std::string& runtime) {
  load_wheels(runtime, "tensorrt_libs", {"libnvinfer", "libnvinfer_plugin", "libnvonnxparser"});
}

}  // namespace nms::detectors
