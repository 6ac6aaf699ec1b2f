#include "gst/nvmm/libraries.h"

#include <dlfcn.h>

#include <string>

#include "gst/common/errors.h"

namespace nmsgst::nvmm {
namespace {

/// Null if it is missing. JetPack's name has a version, and DeepStream's on a desktop has none.
void* find_library(const std::string& name) {
  void* library = dlopen((name + ".1.0.0").c_str(), RTLD_NOW | RTLD_LOCAL);
  return library != nullptr ? library : dlopen(name.c_str(), RTLD_NOW | RTLD_LOCAL);
}

template <typename Function>
void resolve(const char* library_name, const char* symbol, Function& function) {
  void* library = find_library(library_name);
  function = reinterpret_cast<Function>(library != nullptr ? dlsym(library, symbol) : nullptr);
  if (function != nullptr) return;
  const char* cause = dlerror();
  throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND,
                     std::string("these NVMM frames need ") + symbol + " from NVIDIA's " +
                         library_name + ": " + (cause != nullptr ? cause : "it is missing"));
}

constexpr const char* kSurfaces = "libnvbufsurface.so";

}  // namespace

const SurfaceApi& surface_api() {
  static const SurfaceApi loaded = [] {
    constexpr const char* kTransforms = "libnvbufsurftransform.so";
    SurfaceApi api{};
    resolve(kSurfaces, "NvBufSurfaceCreate", api.create);
    resolve(kSurfaces, "NvBufSurfaceDestroy", api.destroy);
    resolve(kSurfaces, "NvBufSurfaceMap", api.map);
    resolve(kSurfaces, "NvBufSurfaceUnMap", api.unmap);
    resolve(kSurfaces, "NvBufSurfaceSyncForCpu", api.sync_for_cpu);
    resolve(kSurfaces, "NvBufSurfaceSyncForDevice", api.sync_for_device);
    resolve(kSurfaces, "NvBufSurfaceMapEglImage", api.map_egl_image);
    resolve(kSurfaces, "NvBufSurfaceUnMapEglImage", api.unmap_egl_image);
    resolve(kTransforms, "NvBufSurfTransformSetSessionParams", api.set_session);
    resolve(kTransforms, "NvBufSurfTransform", api.transform);
    return api;
  }();
  return loaded;
}

std::optional<bool> driver_has_surface_arrays() {
  // NvBufSurfaceDeviceInfo, with room to spare. Older headers lack it, though the library that is
  // loaded may be newer than they are.
  struct DeviceInfo {
    int driver_type;
    std::array<char, 252> rest;
  };
  constexpr int kUnknown = 0, kNvgpu = 1;
  void* library = find_library(kSurfaces);
  auto* describe = reinterpret_cast<int (*)(DeviceInfo*)>(
      library != nullptr ? dlsym(library, "NvBufSurfaceGetDeviceInfo") : nullptr);
  DeviceInfo info{};
  if (describe == nullptr || describe(&info) != 0 || info.driver_type == kUnknown) {
    return std::nullopt;
  }
  return info.driver_type == kNvgpu;
}

const EglApi& egl_api() {
  static const EglApi loaded = [] {
    constexpr const char* kDriver = "libcuda.so.1";
    EglApi api{};
    resolve(kDriver, "cuGraphicsEGLRegisterImage", api.register_image);
    resolve(kDriver, "cuGraphicsResourceGetMappedEglFrame", api.get_frame);
    resolve(kDriver, "cuGraphicsUnregisterResource", api.unregister);
    return api;
  }();
  return loaded;
}

}  // namespace nmsgst::nvmm
