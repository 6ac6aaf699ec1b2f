#include "detectors/cnn/onnxruntime.h"

#include <dlfcn.h>
#include <glob.h>

#include <algorithm>
#include <cstdlib>
#include <map>
#include <mutex>
#include <vector>

#include "nms/nms.h"

namespace nms::detectors::ort {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// The libraries under a folder, which is no pattern itself. The newest come first.
void add_matches(std::vector<std::string>& paths, const std::string& folder, const char* pattern) {
  if (folder.empty() || folder[0] != '/') return;
  std::string escaped;
  for (const char letter : folder) escaped += letter == '/' ? "/" : std::string{'\\', letter};
  glob_t found{};
  if (glob((escaped + pattern + "/libonnxruntime.so*").c_str(), 0, nullptr, &found) == 0) {
    paths.insert(paths.end(), std::reverse_iterator(found.gl_pathv + found.gl_pathc),
                 std::reverse_iterator(found.gl_pathv));
  }
  globfree(&found);
}

/// What a user installed comes before what ./run did, since that has no CUDA provider.
std::vector<std::string> usual_paths() {
  const std::string home = variable("HOME");
  const std::string cache = variable("XDG_CACHE_HOME");
  std::vector<std::string> paths;
  const auto add_wheels = [&](const std::string& prefix) {
    add_matches(paths, prefix, "/lib/python3*/*-packages/onnxruntime/capi");
  };
  add_wheels(variable("VIRTUAL_ENV"));
  add_wheels(variable("CONDA_PREFIX"));
  add_wheels(home + "/.local");
  add_wheels("/usr/local");
  paths.insert(paths.end(), {"libonnxruntime.so.1", "libonnxruntime.so"});
  add_matches(paths, cache.empty() ? home + "/.cache" : cache, "/nmsfilter/onnxruntime");
  add_matches(paths, "/usr/lib", "/*-linux-gnu");  // Debian's has its release in its name.
  return paths;
}

Runtime start(const std::string& path) {
  // Its official builds report to Microsoft from their first call on, unless this is set.
  if (variable("ORT_DISABLE_TELEMETRY") != "1") setenv("ORT_DISABLE_TELEMETRY", "1", 1);
  // Never closed: it runs threads of its own.
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw Error(dlerror());
  const auto get_base = reinterpret_cast<const ApiBase* (*)()>(dlsym(library, "OrtGetApiBase"));
  if (get_base == nullptr) throw Error(path + " is not ONNX Runtime");

  Runtime runtime;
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
  runtime.has_cuda = std::count(providers, providers + count, std::string("CUDAExecutionProvider"));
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
  const std::string path = variable("NMSFILTER_ONNXRUNTIME");
  try {
    return path.empty() ? find_installed() : &load(path);
  } catch (const Error& error) {
    throw Error(std::string("NMSFILTER_ONNXRUNTIME: ") + error.what());
  }
}

}  // namespace nms::detectors::ort
