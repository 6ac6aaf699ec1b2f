// The part of the CUDA driver API that we call, loaded at run time so that one binary serves
// machines with and without a GPU. It is declared here so that it builds without cuda.h;
// tests/cuda checks it against that header.
#pragma once

#include <cstddef>

#include "cuda/engine.h"

struct CUevent_st;
struct CUfunc_st;
struct CUmod_st;

namespace nms::cuda {

using Result = int;
using Address = unsigned long long;  // CUdeviceptr

// X(member, exported symbol, parameters)
#define NMS_CUDA_DRIVER_FUNCTIONS(X)                                                   \
  X(init, cuInit, (unsigned))                                                          \
  X(version, cuDriverGetVersion, (int*))                                               \
  X(error_name, cuGetErrorName, (Result, const char**))                                \
  X(error_string, cuGetErrorString, (Result, const char**))                            \
  X(device_count, cuDeviceGetCount, (int*))                                            \
  X(device_get, cuDeviceGet, (int*, int))                                              \
  X(device_name, cuDeviceGetName, (char*, int, int))                                   \
  X(device_attribute, cuDeviceGetAttribute, (int*, int, int))                          \
  X(primary_retain, cuDevicePrimaryCtxRetain, (CUctx_st**, int))                       \
  X(primary_release, cuDevicePrimaryCtxRelease_v2, (int))                              \
  X(context_current, cuCtxGetCurrent, (CUctx_st**))                                    \
  X(context_device, cuCtxGetDevice, (int*))                                            \
  X(context_push, cuCtxPushCurrent_v2, (CUctx_st*))                                    \
  X(context_pop, cuCtxPopCurrent_v2, (CUctx_st**))                                     \
  X(pointer_attribute, cuPointerGetAttribute, (void*, int, Address))                   \
  X(allocate, cuMemAlloc_v2, (Address*, std::size_t))                                  \
  X(free, cuMemFree_v2, (Address))                                                     \
  X(allocate_host, cuMemAllocHost_v2, (void**, std::size_t))                           \
  X(free_host, cuMemFreeHost, (void*))                                                 \
  X(upload, cuMemcpyHtoDAsync_v2, (Address, const void*, std::size_t, CUstream_st*))   \
  X(download, cuMemcpyDtoHAsync_v2, (void*, Address, std::size_t, CUstream_st*))       \
  X(copy_between, cuMemcpyPeerAsync,                                                   \
    (Address, CUctx_st*, Address, CUctx_st*, std::size_t, CUstream_st*))               \
  X(fill, cuMemsetD8Async, (Address, unsigned char, std::size_t, CUstream_st*))        \
  X(stream_create, cuStreamCreate, (CUstream_st**, unsigned))                          \
  X(stream_destroy, cuStreamDestroy_v2, (CUstream_st*))                                \
  X(stream_synchronize, cuStreamSynchronize, (CUstream_st*))                           \
  X(stream_wait_event, cuStreamWaitEvent, (CUstream_st*, CUevent_st*, unsigned))       \
  X(stream_is_capturing, cuStreamIsCapturing, (CUstream_st*, int*))                    \
  X(exchange_capture_mode, cuThreadExchangeStreamCaptureMode, (int*))                  \
  X(event_create, cuEventCreate, (CUevent_st**, unsigned))                             \
  X(event_destroy, cuEventDestroy_v2, (CUevent_st*))                                   \
  X(event_record, cuEventRecord, (CUevent_st*, CUstream_st*))                          \
  X(event_query, cuEventQuery, (CUevent_st*))                                          \
  X(event_synchronize, cuEventSynchronize, (CUevent_st*))                              \
  X(module_load, cuModuleLoadData, (CUmod_st**, const void*))                          \
  X(module_unload, cuModuleUnload, (CUmod_st*))                                        \
  X(module_function, cuModuleGetFunction, (CUfunc_st**, CUmod_st*, const char*))       \
  X(launch, cuLaunchKernel,                                                            \
    (CUfunc_st*, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, unsigned, \
     CUstream_st*, void**, void**))

// Values of the driver's enums.
inline constexpr Result kSuccess = 0;
inline constexpr Result kNotReady = 600;
inline constexpr int kMultiprocessorCount = 16;
inline constexpr int kCapabilityMajor = 75;
inline constexpr int kCapabilityMinor = 76;
inline constexpr int kPointerContext = 1;
inline constexpr int kPointerDeviceOrdinal = 9;
inline constexpr unsigned kStreamNonBlocking = 1;
inline constexpr Address kStreamPerThread = 2;
inline constexpr int kCaptureRelaxed = 2;
inline constexpr unsigned kEventDisableTiming = 2;

struct Driver {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the arguments are a name and a parameter list.
#define NMS_CUDA_MEMBER(member, symbol, parameters) Result(*member) parameters = nullptr;
  NMS_CUDA_DRIVER_FUNCTIONS(NMS_CUDA_MEMBER)
#undef NMS_CUDA_MEMBER
};

/// Loads and starts the driver on first use. Throws DeviceError when there is none, or no device.
const Driver& driver();

/// Throws DeviceError, "CUDA could not <action>: <cause>", unless `result` is success.
void check(Result result, const char* action);

inline Address address_of(const void* device_pointer) {
  return reinterpret_cast<Address>(device_pointer);
}

}  // namespace nms::cuda
