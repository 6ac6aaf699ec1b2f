#include "detectors/cnn/onnxruntime.h"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <mutex>
#include <vector>

#include "detectors/cnn/places.h"
#include "nms/nms.h"

namespace nms::detectors::ort {
namespace {

/// What a user installed comes before what ./run did, since that has no CUDA provider.
std::vector<std::string> usual_paths() {
  std::vector<std::string> paths;
  const auto add = [&](const std::string& folder, const std::string& pattern) {
    const std::vector<std::string> found = paths_under(folder, pattern + "/libonnxruntime.so*");
    paths.insert(paths.end(), found.begin(), found.end());
  };
  for (const std::string& folder : package_folders()) add(folder, "onnxruntime/capi");
  paths.insert(paths.end(), {"libonnxruntime.so.1", "libonnxruntime.so"});
  add(cache_folder(), "onnxruntime");
  add("/usr/lib", "*-linux-gnu");  // Debian's has its release in its name.
  return paths;
}

/// Of the library that holds a function, with its links followed.
std::string path_of(void* function) {
  Dl_info library{};
  std::error_code ignored;
  return dladdr(function, &library) != 0 ? std::filesystem::canonical(library.dli_fname, ignored)
                                         : "";
}

Runtime start(const std::string& path) {
  // Its official builds report to Microsoft from their first call on, unless this is set.
  if (environment_variable("ORT_DISABLE_TELEMETRY") != "1") setenv("ORT_DISABLE_TELEMETRY", "1", 1);
  // Never closed: it runs threads of its own.
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw Error(dlerror());
  const auto get_base = reinterpret_cast<const ApiBase* (*)()>(dlsym(library, "OrtGetApiBase"));
  if (get_base == nullptr) throw Error(path + " is not ONNX Runtime");

  Runtime runtime;
  runtime.path = path_of(reinterpret_cast<void*>(get_base));
  runtime.version = get_base()->get_version();
  runtime.table = get_base()->get_api(kApiVersion);
  if (runtime.table == nullptr) {
    throw Error(path + " is ONNX Runtime " + runtime.version + ", and 1.16 or later is needed");
  }
#define NMS_ORT_RESOLVE(place, result, name, parameters) \
  runtime.name = reinterpret_cast<decltype(runtime.name)>(runtime.table[place]);
  NMS_ORT_FUNCTIONS(NMS_ORT_RESOLVE)
#undef NMS_ORT_RESOLVE

  runtime.check(runtime.CreateEnv(kLogOnlyFatal, "nmsfilter", &runtime.environment));
  runtime.check(runtime.DisableTelemetryEvents(runtime.environment));
  char** providers = nullptr;
  int count = 0;
  runtime.check(runtime.GetAvailableProviders(&providers, &count));
  const auto has = [&](const std::string& name) {
    return std::find(providers, providers + count, name) != providers + count;
  };
  runtime.has_cuda = has("CUDAExecutionProvider");
  runtime.has_tensorrt = has("TensorrtExecutionProvider");
  runtime.check(runtime.ReleaseAvailableProviders(providers, count));
  return runtime;
}

}  // namespace

void Runtime::check(OrtStatus* status) const {
  if (status == nullptr) return;
  std::string message = GetErrorMessage(status);
  ReleaseStatus(status);
  std::replace(message.begin(), message.end(), '\n', ' ');
  throw Error("ONNX Runtime says: " + message.substr(0, message.find_last_not_of(". ") + 1));
}

const Runtime& load(const std::string& path) {
  static std::mutex mutex;
  // Never destroyed: a pipeline may still run while its program exits.
  static auto& loaded = *new std::map<std::string, Runtime>;
  const std::lock_guard lock(mutex);
  const auto found = loaded.find(path);
  return found != loaded.end() ? found->second : loaded.emplace(path, start(path)).first->second;
}

const Runtime* find_installed() {
  for (const std::string& path : usual_paths()) {
    try {
      return &load(path);
    } catch (const Error&) {
      continue;
    }
  }
  return nullptr;
}

const Runtime* find() {
  const std::string path = environment_variable("NMSFILTER_ONNXRUNTIME");
  try {
    return path.empty() ? find_installed() : &load(path);
  } catch (const Error& error) {
    throw Error(std::string("NMSFILTER_ONNXRUNTIME: ") + error.what());
  }
}

}  // namespace nms::detectors::ort
