// NVIDIA's surface libraries, and the CUDA driver's EGL functions, loaded on first use so that the
// plugin also loads where they are missing. Each of these throws, with the cause, if they are.
#pragma once

#include <nvbufsurface.h>
#include <nvbufsurftransform.h>

#include <array>
#include <optional>

#include "cuda/driver.h"

struct CUgraphicsResource_st;

namespace nmsgst::nvmm {

struct SurfaceApi {
  decltype(&NvBufSurfaceCreate) create;
  decltype(&NvBufSurfaceDestroy) destroy;
  decltype(&NvBufSurfaceMap) map;
  decltype(&NvBufSurfaceUnMap) unmap;
  decltype(&NvBufSurfaceSyncForCpu) sync_for_cpu;
  decltype(&NvBufSurfaceSyncForDevice) sync_for_device;
  decltype(&NvBufSurfaceMapEglImage) map_egl_image;
  decltype(&NvBufSurfaceUnMapEglImage) unmap_egl_image;
  decltype(&NvBufSurfTransformSetSessionParams) set_session;
  decltype(&NvBufSurfTransform) transform;
};

const SurfaceApi& surface_api();

/// Whether the driver is nvgpu, whose own kind of memory is the surface array. Thor and DGX Spark
/// are Arm machines with the other driver. Nothing where the libraries do not say, as in JetPack 6.
std::optional<bool> driver_has_surface_arrays();

/// CUeglFrame, declared here because cudaEGL.h needs EGL's own headers.
struct EglFrame {
  static constexpr int kPitchLinear = 1;

  std::array<void*, 3> planes;
  unsigned width, height, depth, pitch, plane_count, channels;
  int type, colour_format, array_format;
};

struct EglApi {
  nms::cuda::Result (*register_image)(CUgraphicsResource_st**, void* image, unsigned flags);
  nms::cuda::Result (*get_frame)(EglFrame*, CUgraphicsResource_st*, unsigned index, unsigned level);
  nms::cuda::Result (*unregister)(CUgraphicsResource_st*);
};

const EglApi& egl_api();

}  // namespace nmsgst::nvmm
