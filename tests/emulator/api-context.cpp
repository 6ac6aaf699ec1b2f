// The driver API's errors, devices and contexts.
#include <cstdio>
#include <cstdlib>

#include "tests/emulator/device.h"

using emulator::Device;
using emulator::device;
using emulator::require;

namespace {

struct ErrorText {
  CUresult result;
  const char* name;
  const char* text;
};

#define ERROR_TEXT(result, text) \
  { result, #result, text }
constexpr ErrorText kErrors[] = {
    ERROR_TEXT(CUDA_SUCCESS, "no error"),
    ERROR_TEXT(CUDA_ERROR_INVALID_VALUE, "invalid argument"),
    ERROR_TEXT(CUDA_ERROR_OUT_OF_MEMORY, "out of memory"),
    ERROR_TEXT(CUDA_ERROR_NOT_INITIALIZED, "not initialised"),
    ERROR_TEXT(CUDA_ERROR_NO_DEVICE, "no device"),
    ERROR_TEXT(CUDA_ERROR_INVALID_DEVICE, "invalid device"),
    ERROR_TEXT(CUDA_ERROR_INVALID_IMAGE, "invalid kernel image"),
    ERROR_TEXT(CUDA_ERROR_INVALID_CONTEXT, "invalid context"),
    ERROR_TEXT(CUDA_ERROR_INVALID_PTX, "the PTX cannot be run"),
    ERROR_TEXT(CUDA_ERROR_INVALID_HANDLE, "invalid handle"),
    ERROR_TEXT(CUDA_ERROR_NOT_FOUND, "name not found"),
    ERROR_TEXT(CUDA_ERROR_NOT_READY, "not ready"),
    ERROR_TEXT(CUDA_ERROR_ILLEGAL_ADDRESS, "illegal address"),
    ERROR_TEXT(CUDA_ERROR_CONTEXT_IS_DESTROYED, "the context is destroyed"),
    ERROR_TEXT(CUDA_ERROR_LAUNCH_FAILED, "launch failed"),
    ERROR_TEXT(CUDA_ERROR_NOT_SUPPORTED, "not supported"),
    ERROR_TEXT(CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "not allowed during capture"),
    ERROR_TEXT(CUDA_ERROR_CAPTURED_EVENT, "the event was recorded during capture"),
};
#undef ERROR_TEXT

CUresult describe(CUresult result, const char* ErrorText::*part, const char** text) {
  *text = nullptr;
  for (const ErrorText& error : kErrors) {
    if (error.result == result) *text = error.*part;
  }
  return *text != nullptr ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

void require_device(CUdevice dev) {
  require(dev == 0, CUDA_ERROR_INVALID_DEVICE, "there is only device 0");
}

/// Read at each call, so that one test program can meet several machines.
int setting(const char* variable, int otherwise) {
  const char* text = std::getenv(variable);
  return text != nullptr ? static_cast<int>(std::strtol(text, nullptr, 10)) : otherwise;
}

int attribute_of(CUdevice_attribute attribute) {
  const int capability = setting("NMSFILTER_EMULATOR_CAPABILITY", 75);
  switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_TEXTURE_ALIGNMENT:
      return 512;
    case CU_DEVICE_ATTRIBUTE_TEXTURE_PITCH_ALIGNMENT:
      return 32;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR:
      return capability / 10;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR:
      return capability % 10;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT:
      return device().multiprocessors;
    case CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING:
      return 1;
    default:
      return 0;
  }
}

}  // namespace

EMULATOR_API cuGetErrorName(CUresult error, const char** text) {
  return describe(error, &ErrorText::name, text);
}

EMULATOR_API cuGetErrorString(CUresult error, const char** text) {
  return describe(error, &ErrorText::text, text);
}

EMULATOR_API cuDriverGetVersion(int* version) {
  *version = setting("NMSFILTER_EMULATOR_DRIVER", CUDA_VERSION);
  return CUDA_SUCCESS;
}

EMULATOR_API cuInit(unsigned flags) {
  return device().call(__func__, [&] {
    require(flags == 0, CUDA_ERROR_INVALID_VALUE, "the flags must be 0");
    device().is_started = true;
  });
}

EMULATOR_API cuDeviceGetCount(int* count) {
  return device().call(__func__, [&] { *count = 1; });
}

EMULATOR_API cuDeviceGet(CUdevice* dev, int ordinal) {
  return device().call(__func__, [&] {
    require_device(ordinal);
    *dev = 0;
  });
}

EMULATOR_API cuDeviceGetName(char* name, int length, CUdevice dev) {
  return device().call(__func__, [&] {
    require_device(dev);
    std::snprintf(name, length, "stand-in (not a GPU)");
  });
}

EMULATOR_API cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice dev) {
  return device().call(__func__, [&] {
    require_device(dev);
    *value = attribute_of(attribute);
  });
}

EMULATOR_API cuDeviceCanAccessPeer(int* can_access, CUdevice, CUdevice) {
  return device().call(__func__, [&] { *can_access = 0; });
}

EMULATOR_API cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice dev) {
  return device().call(__func__, [&] {
    require_device(dev);
    if (device().primary_users++ == 0) device().primary = device().create<CUctx_st>(nullptr);
    *context = device().primary;
  });
}

EMULATOR_API cuDevicePrimaryCtxRelease_v2(CUdevice dev) {
  return device().call(__func__, [&] {
    require_device(dev);
    require(device().primary_users > 0, CUDA_ERROR_INVALID_CONTEXT, "it was not retained");
    if (--device().primary_users == 0) device().destroy_context(device().primary);
  });
}

EMULATOR_API cuCtxCreate_v2(CUcontext* context, unsigned, CUdevice dev) {
  return device().call(__func__, [&] {
    require_device(dev);
    *context = device().create<CUctx_st>(nullptr);
    Device::contexts().push_back(*context);
  });
}

EMULATOR_API cuCtxDestroy_v2(CUcontext context) {
  return device().call(__func__, [&] {
    device().destroy_context(context);
    auto& stack = Device::contexts();
    if (!stack.empty() && stack.back() == context) stack.pop_back();
  });
}

EMULATOR_API cuCtxPushCurrent_v2(CUcontext context) {
  return device().call(__func__, [&] {
    Device::contexts().push_back(&device().live(context, CUDA_ERROR_INVALID_CONTEXT));
  });
}

EMULATOR_API cuCtxPopCurrent_v2(CUcontext* context) {
  return device().call(__func__, [&] {
    auto& stack = Device::contexts();
    require(!stack.empty(), CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
    if (context != nullptr) *context = stack.back();
    stack.pop_back();
  });
}

EMULATOR_API cuCtxGetCurrent(CUcontext* context) {
  return device().call(__func__, [&] {
    *context = Device::contexts().empty() ? nullptr : Device::contexts().back();
  });
}

EMULATOR_API cuCtxGetDevice(CUdevice* dev) {
  return device().call(__func__, [&] {
    device().current();
    *dev = 0;
  });
}

EMULATOR_API cuCtxSynchronize() {
  return device().call(__func__, [&] { device().wait_for_all(device().current()); });
}
