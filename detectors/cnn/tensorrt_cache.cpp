#include "detectors/cnn/tensorrt_cache.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <set>

#include "cuda/handles.h"
#include "detectors/cnn/onnx_fields.h"
#include "detectors/cnn/places.h"

namespace nms::detectors {
namespace {

namespace fs = std::filesystem;

std::string hash_of(const std::string& bytes) {
  return std::to_string(std::hash<std::string>()(bytes));
}

/// Of the file, and of those beside it that hold its weights.
std::string hash_of_weights(const std::string& path) try {
  using namespace onnx;
  const std::string bytes = bytes_of(path);
  std::set<std::string_view> others;
  for (const std::string_view tensor : all(one(bytes, kGraph), kInitializer)) {
    for (const std::string_view entry : all(tensor, kExternalData)) {
      if (one(entry, kKey) == "location") others.insert(one(entry, kValue));
    }
  }
  std::string hashes = hash_of(bytes);
  for (const std::string_view other : others) {
    hashes += ' ' + hash_of(bytes_of(fs::path(path).parent_path() / other));
  }
  return hashes;
} catch (const protozero::exception&) {
  throw Error("the file has changed since it was opened");
}

/// 0 where it is not found, which the provider then reports.
int tensorrt_version() {
  void* library = dlopen("libnvinfer.so.10", RTLD_LAZY | RTLD_LOCAL);
  void* function = library != nullptr ? dlsym(library, "getInferLibVersion") : nullptr;
  return function != nullptr ? reinterpret_cast<int (*)()>(function)() : 0;
}

}  // namespace

std::string engine_folder(const OnnxFile& file, const NetworkOptions& options,
                          const std::string& runtime_version) {
  const std::string key = hash_of_weights(file.path) + '\n' + cuda::device_name(options.device) +
                          '\n' + runtime_version + '\n' + std::to_string(tensorrt_version());
  std::string folder = cache_folder() + "/tensorrt/" + hash_of(key) + '-' + text_of(options.input);
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) {
    throw Error("cannot make " + folder + " for TensorRT's engines (" + error.message() +
                "): set XDG_CACHE_HOME to a folder that can be written");
  }
  return folder;
}

// A file system that has no locks still has the cache.
FolderLock::FolderLock(const std::string& folder)
    : descriptor_(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
  while (descriptor_ >= 0 && flock(descriptor_, LOCK_EX) != 0 && errno == EINTR) continue;
}

FolderLock::~FolderLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

}  // namespace nms::detectors
