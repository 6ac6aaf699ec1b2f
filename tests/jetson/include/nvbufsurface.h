// A stand-in for NVIDIA's header of this name, with only the names that this project uses. Values
// and layouts are not NVIDIA's, so code that is built with it runs only on the stand-in board.
// NOLINTBEGIN(readability-identifier-naming): the names are NVIDIA's.
#pragma once

#include <cstdint>

enum NvBufSurfaceMemMapFlags { NVBUF_MAP_READ, NVBUF_MAP_WRITE, NVBUF_MAP_READ_WRITE };

enum NvBufSurfaceColorFormat {
  NVBUF_COLOR_FORMAT_INVALID,
  NVBUF_COLOR_FORMAT_YUV420,
  NVBUF_COLOR_FORMAT_YUV420_ER,
  NVBUF_COLOR_FORMAT_NV12,
  NVBUF_COLOR_FORMAT_NV12_ER,
  NVBUF_COLOR_FORMAT_RGBA,
  NVBUF_COLOR_FORMAT_YUV420_709,
  NVBUF_COLOR_FORMAT_YUV420_709_ER,
  NVBUF_COLOR_FORMAT_NV12_709,
  NVBUF_COLOR_FORMAT_NV12_709_ER,
  NVBUF_COLOR_FORMAT_NV12_10LE,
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
  std::uint32_t width[4], height[4], pitch[4], offset[4], bytesPerPix[4];
};

struct NvBufSurfaceMappedAddr {
  void* addr[4];
  void* eglImage;
};

struct NvBufSurfaceParams {
  std::uint32_t width, height, pitch;
  NvBufSurfaceColorFormat colorFormat;
  NvBufSurfaceLayout layout;
  std::uint64_t bufferDesc;
  std::uint32_t dataSize;
  void* dataPtr;
  NvBufSurfacePlaneParams planeParams;
  NvBufSurfaceMappedAddr mappedAddr;
};

struct NvBufSurface {
  std::uint32_t gpuId, batchSize, numFilled;
  bool isContiguous;
  NvBufSurfaceMemType memType;
  NvBufSurfaceParams* surfaceList;
};

struct NvBufSurfaceCreateParams {
  std::uint32_t gpuId, width, height;
  NvBufSurfaceColorFormat colorFormat;
  NvBufSurfaceLayout layout;
  NvBufSurfaceMemType memType;
};

extern "C" {
int NvBufSurfaceCreate(NvBufSurface** batch, std::uint32_t count, NvBufSurfaceCreateParams* wanted);
int NvBufSurfaceDestroy(NvBufSurface* batch);
int NvBufSurfaceMap(NvBufSurface* batch, int index, int plane, NvBufSurfaceMemMapFlags access);
int NvBufSurfaceUnMap(NvBufSurface* batch, int index, int plane);
int NvBufSurfaceSyncForCpu(NvBufSurface* batch, int index, int plane);
int NvBufSurfaceSyncForDevice(NvBufSurface* batch, int index, int plane);
int NvBufSurfaceMapEglImage(NvBufSurface* batch, int index);
int NvBufSurfaceUnMapEglImage(NvBufSurface* batch, int index);
}
// NOLINTEND(readability-identifier-naming)
