// The driver API's EGL images, through which CUDA reaches a Jetson's surface arrays.
#include <cstring>
#include <utility>

#include "tests/emulator/device.h"
#include "tests/emulator/engines.h"

#define EGL_NO_X11
#pragma GCC visibility push(default)
#include <cudaEGL.h>
#pragma GCC visibility pop

using emulator::Allocation;
using emulator::device;
using emulator::Memory;
using emulator::require;

struct CUgraphicsResource_st : emulator::Object {
  emulator::EglImage* image = nullptr;
  std::byte* own_pixels = nullptr;  ///< Where the image had them.
};

EMULATOR_API cuGraphicsEGLRegisterImage(CUgraphicsResource* resource, EGLImageKHR handle,
                                        unsigned /*flags*/) {
  return device().call(__func__, [&] {
    auto* image = static_cast<emulator::EglImage*>(handle);
    require(image != nullptr && !image->is_registered, CUDA_ERROR_INVALID_VALUE,
            "the image is null, or is registered already");
    CUctx_st& context = device().current();
    ++device().counted.allocations;
    auto* pixels = static_cast<std::byte*>(device().memory.allocate(&context, image->bytes, false));
    Allocation& allocation = *device().memory.find(pixels);
    allocation.is_mapped_image = true;
    Memory::open(allocation);
    std::memcpy(pixels, image->pixels, image->bytes);
    *resource = device().create<CUgraphicsResource_st>(&context);
    (*resource)->image = image;
    (*resource)->own_pixels = std::exchange(image->pixels, pixels);
    image->is_registered = true;
  });
}

EMULATOR_API cuGraphicsResourceGetMappedEglFrame(CUeglFrame* frame, CUgraphicsResource resource,
                                                 unsigned /*index*/, unsigned /*level*/) {
  return device().call(__func__, [&] {
    const emulator::EglImage& image = *device().live(resource).image;
    *frame = {};
    frame->width = image.width;
    frame->height = image.height;
    frame->planeCount = image.planes;
    frame->pitch = image.array != nullptr ? 0 : image.pitch;
    frame->frameType = image.array != nullptr ? CU_EGL_FRAME_TYPE_ARRAY : CU_EGL_FRAME_TYPE_PITCH;
    for (unsigned i = 0; i < image.planes; ++i) {
      frame->frame.pPitch[i] =
          image.array != nullptr ? image.array : image.pixels + image.offsets[i];
    }
  });
}

EMULATOR_API cuGraphicsUnregisterResource(CUgraphicsResource resource) {
  return device().call(__func__, [&] {
    device().current();
    emulator::EglImage& image = *device().live(resource).image;
    device().wait_for_all(*resource->context);
    Allocation& allocation = *device().memory.find(image.pixels);
    Memory::open(allocation);
    std::memcpy(resource->own_pixels, image.pixels, image.bytes);
    device().memory.free(allocation);
    image.pixels = resource->own_pixels;
    image.is_registered = false;
    device().destroy(resource);
  });
}

extern "C" __attribute__((visibility("default"))) void nmsfilter_emulator_lend(
    const void* device_memory, const std::function<void()>& use) {
  device().lend(device_memory, use);
}
