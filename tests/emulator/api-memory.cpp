// The driver API's allocations and copies. Which copies block follows "API synchronization
// behavior" in NVIDIA's reference, taking the choice that gives the caller least.
#include <cstring>

#include "tests/emulator/device.h"
#include "tests/emulator/pages.h"

using emulator::Allocation;
using emulator::Device;
using emulator::device;
using emulator::Memory;
using emulator::require;

namespace {

constexpr std::size_t kDeviceBytes = std::size_t{4} << 30U;

std::byte* pointer(CUdeviceptr address) {
  return reinterpret_cast<std::byte*>(address);  // NOLINT(performance-no-int-to-ptr)
}

void* allocate(std::size_t bytes, bool is_pinned) {
  CUctx_st& context = device().current();
  if (Device::capture_mode != CU_STREAM_CAPTURE_MODE_RELAXED) Device::require_no_capture(context);
  require(bytes != 0, CUDA_ERROR_INVALID_VALUE, "no bytes were asked for");
  require(bytes <= kDeviceBytes, CUDA_ERROR_OUT_OF_MEMORY, nullptr);
  ++device().counted.allocations;
  return device().memory.allocate(&context, bytes, is_pinned);
}

void release(const void* start, bool is_pinned) {
  device().current();
  const Allocation* allocation = device().memory.find(start);
  require(allocation != nullptr && allocation->start == start && allocation->is_pinned == is_pinned,
          CUDA_ERROR_INVALID_VALUE, "this is not an allocation of that kind");
  device().wait_for_all(*allocation->context);
  device().memory.free(*allocation);
}

/// One end of a copy.
struct Side {
  std::byte* start;
  std::size_t pitch;
  bool is_device;
};

Side on_host(const void* start, std::size_t pitch = 0) {
  return {static_cast<std::byte*>(const_cast<void*>(start)), pitch, false};
}

Side on_device(CUdeviceptr start, std::size_t pitch = 0) { return {pointer(start), pitch, true}; }

/// Null for pageable host memory.
Allocation* allocation_of(const Side& side, std::size_t width, std::size_t height) {
  Allocation* allocation = device().memory.find(side.start);
  require(side.is_device == (allocation != nullptr && !allocation->is_pinned),
          CUDA_ERROR_INVALID_VALUE, "host and device memory are mixed up");
  require(allocation == nullptr || side.start + side.pitch * (height - 1) + width <=
                                       allocation->start + allocation->bytes,
          CUDA_ERROR_INVALID_VALUE, "the range passes the end of its allocation");
  return allocation;
}

void copy_rows(const Side& to, const Side& from, std::size_t width, std::size_t height) {
  for (const Side& side : {to, from}) {
    if (Allocation* allocation = allocation_of(side, width, height)) Memory::open(*allocation);
  }
  for (std::size_t row = 0; row < height; ++row) {
    std::memcpy(to.start + row * to.pitch, from.start + row * from.pitch, width);
  }
}

enum class Call { blocking, asynchronous };

void copy(Side to, Side from, std::size_t width, std::size_t height, CUstream stream, Call call) {
  const bool is_captured = device().queue_of(stream).capture.has_value();
  if (width == 0 || height == 0) return;
  const bool to_pageable = allocation_of(to, width, height) == nullptr;
  const bool from_pageable = allocation_of(from, width, height) == nullptr;
  require(!is_captured || !(to_pageable || from_pageable), CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED,
          "a graph cannot copy pageable memory");
  ++device().counted.copies;
  if (from.is_device && !to.is_device) device().counted.bytes_to_host += width * height;
  if (to.is_device && !from.is_device) device().counted.bytes_to_device += width * height;

  std::shared_ptr<std::vector<std::byte>> staged;
  if (from_pageable) {
    // The source is free again on return, but the bytes may not have reached the device.
    if (call == Call::blocking) device().wait(stream);
    staged = std::make_shared<std::vector<std::byte>>(width * height);
    copy_rows(on_host(staged->data(), width), from, width, height);
    from = on_host(staged->data(), width);
  }
  device().enqueue(stream, [=, staged = staged] { copy_rows(to, from, width, height); });
  const bool uses_pinned = !to.is_device || (!from.is_device && !from_pageable);
  if (to_pageable || (call == Call::blocking && uses_pinned)) device().wait(stream);
}

void copy_2d(const CUDA_MEMCPY2D& request, CUstream stream, Call call) {
  const auto side = [&](CUmemorytype type, const void* host, CUdeviceptr address, std::size_t pitch,
                        std::size_t x, std::size_t y) {
    require(type == CU_MEMORYTYPE_HOST || type == CU_MEMORYTYPE_DEVICE, CUDA_ERROR_NOT_SUPPORTED,
            "only host and device memory can be copied here");
    require(pitch >= request.WidthInBytes + x, CUDA_ERROR_INVALID_VALUE, "the pitch is too small");
    Side made = type == CU_MEMORYTYPE_HOST ? on_host(host, pitch) : on_device(address, pitch);
    made.start += y * pitch + x;
    return made;
  };
  copy(side(request.dstMemoryType, request.dstHost, request.dstDevice, request.dstPitch,
            request.dstXInBytes, request.dstY),
       side(request.srcMemoryType, request.srcHost, request.srcDevice, request.srcPitch,
            request.srcXInBytes, request.srcY),
       request.WidthInBytes, request.Height, stream, call);
}

CUresult copy_1d(const char* function, Side to, Side from, std::size_t bytes, CUstream stream,
                 Call call) {
  return device().call(function, [&] { copy(to, from, bytes, 1, stream, call); });
}

}  // namespace

EMULATOR_API cuMemAlloc_v2(CUdeviceptr* address, std::size_t bytes) {
  return device().call(__func__,
                       [&] { *address = reinterpret_cast<CUdeviceptr>(allocate(bytes, false)); });
}

EMULATOR_API cuMemAllocPitch_v2(CUdeviceptr* address, std::size_t* pitch, std::size_t width,
                                std::size_t height, unsigned element_bytes) {
  return device().call(__func__, [&] {
    require(element_bytes == 4 || element_bytes == 8 || element_bytes == 16,
            CUDA_ERROR_INVALID_VALUE, "the element size must be 4, 8 or 16");
    *pitch = emulator::round_up(width, 512);
    *address = reinterpret_cast<CUdeviceptr>(allocate(*pitch * height, false));
  });
}

EMULATOR_API cuMemAllocHost_v2(void** memory, std::size_t bytes) {
  return device().call(__func__, [&] { *memory = allocate(bytes, true); });
}

EMULATOR_API cuMemFree_v2(CUdeviceptr address) {
  return device().call(__func__, [&] { release(pointer(address), false); });
}

EMULATOR_API cuMemFreeHost(void* memory) {
  return device().call(__func__, [&] { release(memory, true); });
}

EMULATOR_API cuPointerGetAttribute(void* data, CUpointer_attribute attribute, CUdeviceptr address) {
  return device().call(__func__, [&] {
    const Allocation* allocation = device().memory.find(pointer(address));
    require(allocation != nullptr && !allocation->is_mapped_image, CUDA_ERROR_INVALID_VALUE,
            nullptr);
    if (attribute == CU_POINTER_ATTRIBUTE_CONTEXT) {
      *static_cast<CUcontext*>(data) = allocation->context;
    } else if (attribute == CU_POINTER_ATTRIBUTE_MEMORY_TYPE) {
      *static_cast<unsigned*>(data) =
          allocation->is_pinned ? CU_MEMORYTYPE_HOST : CU_MEMORYTYPE_DEVICE;
    } else {
      require(attribute == CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL, CUDA_ERROR_NOT_SUPPORTED,
              "this attribute is not emulated");
      *static_cast<int*>(data) = 0;
    }
  });
}

EMULATOR_API cuMemsetD8Async(CUdeviceptr address, unsigned char value, std::size_t bytes,
                             CUstream stream) {
  return device().call(__func__, [&] {
    allocation_of(on_device(address), bytes, 1);
    device().enqueue(stream, [=] {
      Memory::open(*allocation_of(on_device(address), bytes, 1));
      std::memset(pointer(address), value, bytes);
    });
  });
}

EMULATOR_API cuMemcpy2D_v2(const CUDA_MEMCPY2D* request) {
  return device().call(__func__, [&] { copy_2d(*request, nullptr, Call::blocking); });
}

EMULATOR_API cuMemcpy2DAsync_v2(const CUDA_MEMCPY2D* request, CUstream stream) {
  return device().call(__func__, [&] { copy_2d(*request, stream, Call::asynchronous); });
}

EMULATOR_API cuMemcpyHtoD_v2(CUdeviceptr to, const void* from, std::size_t bytes) {
  return copy_1d(__func__, on_device(to), on_host(from), bytes, nullptr, Call::blocking);
}

EMULATOR_API cuMemcpyDtoH_v2(void* to, CUdeviceptr from, std::size_t bytes) {
  return copy_1d(__func__, on_host(to), on_device(from), bytes, nullptr, Call::blocking);
}

EMULATOR_API cuMemcpyDtoD_v2(CUdeviceptr to, CUdeviceptr from, std::size_t bytes) {
  return copy_1d(__func__, on_device(to), on_device(from), bytes, nullptr, Call::blocking);
}

EMULATOR_API cuMemcpyHtoDAsync_v2(CUdeviceptr to, const void* from, std::size_t bytes,
                                  CUstream stream) {
  return copy_1d(__func__, on_device(to), on_host(from), bytes, stream, Call::asynchronous);
}

EMULATOR_API cuMemcpyDtoHAsync_v2(void* to, CUdeviceptr from, std::size_t bytes, CUstream stream) {
  return copy_1d(__func__, on_host(to), on_device(from), bytes, stream, Call::asynchronous);
}

EMULATOR_API cuMemcpyDtoDAsync_v2(CUdeviceptr to, CUdeviceptr from, std::size_t bytes,
                                  CUstream stream) {
  return copy_1d(__func__, on_device(to), on_device(from), bytes, stream, Call::asynchronous);
}

EMULATOR_API cuMemcpyPeerAsync(CUdeviceptr to, CUcontext to_owner, CUdeviceptr from,
                               CUcontext from_owner, std::size_t bytes, CUstream stream) {
  return device().call(__func__, [&] {
    require(allocation_of(on_device(to), bytes, 1)->context == to_owner &&
                allocation_of(on_device(from), bytes, 1)->context == from_owner,
            CUDA_ERROR_INVALID_VALUE, "the memory belongs to another context");
    copy(on_device(to), on_device(from), bytes, 1, stream, Call::asynchronous);
  });
}
