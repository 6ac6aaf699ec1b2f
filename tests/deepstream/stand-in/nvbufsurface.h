// A stand-in: see nvdsmeta.h.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <cstdint>

enum NvBufSurfaceColorFormat {
  NVBUF_COLOR_FORMAT_YUV420,
  NVBUF_COLOR_FORMAT_YUV420_ER,
  NVBUF_COLOR_FORMAT_NV12,
  NVBUF_COLOR_FORMAT_NV12_ER,
  NVBUF_COLOR_FORMAT_RGBA,
  NVBUF_COLOR_FORMAT_YUV420_709,
  NVBUF_COLOR_FORMAT_YUV420_709_ER,
  NVBUF_COLOR_FORMAT_NV12_709,
  NVBUF_COLOR_FORMAT_NV12_709_ER,
};

enum NvBufSurfaceLayout { NVBUF_LAYOUT_PITCH, NVBUF_LAYOUT_BLOCK_LINEAR };

enum NvBufSurfaceMemType {
  NVBUF_MEM_DEFAULT,
  NVBUF_MEM_CUDA_PINNED,
  NVBUF_MEM_CUDA_DEVICE,
  NVBUF_MEM_CUDA_UNIFIED,
  NVBUF_MEM_SURFACE_ARRAY,
  NVBUF_MEM_HANDLE,
  NVBUF_MEM_SYSTEM,
};

struct NvBufSurfacePlaneParams {
  std::uint32_t num_planes;
  std::uint32_t pitch[4];
  std::uint32_t offset[4];
};

struct NvBufSurfaceParams {
  std::uint32_t width, height;
  NvBufSurfaceColorFormat colorFormat;
  NvBufSurfaceLayout layout;
  void* dataPtr;
  NvBufSurfacePlaneParams planeParams;
};

struct NvBufSurface {
  std::uint32_t numFilled;
  NvBufSurfaceMemType memType;
  NvBufSurfaceParams* surfaceList;
};
// NOLINTEND(readability-identifier-naming)
