#include "cuda/driver.h"

#include <dlfcn.h>

#include <string>

namespace nms::cuda {
namespace {

std::string describe(const Driver& functions, Result result) {
  const char* name = nullptr;
  const char* text = nullptr;
  if (functions.error_name(result, &name) != kSuccess ||
      functions.error_string(result, &text) != kSuccess) {
    return "error " + std::to_string(result);
  }
  return std::string(text) + " (" + name + ")";
}

template <typename Function>
void resolve(void* library, const char* symbol, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, symbol));
  if (function == nullptr) {
    throw DeviceError(std::string("the CUDA driver is too old: it lacks ") + symbol);
  }
}

Driver load() {
  // Never closed: the driver runs threads of its own.
  void* library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw DeviceError(std::string("no CUDA driver: ") + dlerror());

  Driver functions;
#define NMS_CUDA_RESOLVE(member, symbol, parameters) resolve(library, #symbol, functions.member);
  NMS_CUDA_DRIVER_FUNCTIONS(NMS_CUDA_RESOLVE)
#undef NMS_CUDA_RESOLVE

  const Result result = functions.init(0);
  if (result != kSuccess) {
    throw DeviceError("the CUDA driver could not start: " + describe(functions, result));
  }
  return functions;
}

}  // namespace

const Driver& driver() {
  static const Driver functions = load();
  return functions;
}

void check(Result result, const char* action) {
  if (result == kSuccess) return;
  throw DeviceError(std::string("CUDA could not ") + action + ": " + describe(driver(), result));
}

}  // namespace nms::cuda
