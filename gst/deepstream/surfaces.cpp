#include "gst/deepstream/surfaces.h"

#include <nvbufsurface.h>

#include <cstddef>

#include "gst/common/errors.h"

namespace nmsgst {
namespace {

using nms::imaging::ColourSpace;

std::optional<ColourSpace> space_of(NvBufSurfaceColorFormat format) {
  constexpr auto kYuv = ColourSpace::Kind::yuv;
  switch (format) {
    case NVBUF_COLOR_FORMAT_NV12:
    case NVBUF_COLOR_FORMAT_YUV420:
      return ColourSpace{kYuv, 0.299F, 0.114F, false};
    case NVBUF_COLOR_FORMAT_NV12_ER:
    case NVBUF_COLOR_FORMAT_YUV420_ER:
      return ColourSpace{kYuv, 0.299F, 0.114F, true};
    case NVBUF_COLOR_FORMAT_NV12_709:
    case NVBUF_COLOR_FORMAT_YUV420_709:
      return ColourSpace{kYuv, 0.2126F, 0.0722F, false};
    case NVBUF_COLOR_FORMAT_NV12_709_ER:
    case NVBUF_COLOR_FORMAT_YUV420_709_ER:
      return ColourSpace{kYuv, 0.2126F, 0.0722F, true};
    default:
      return std::nullopt;
  }
}

bool has_addresses(const NvBufSurface& batch, const NvBufSurfaceParams& frame) {
#ifdef __aarch64__
  if (batch.memType == NVBUF_MEM_DEFAULT) return false;  // On a Jetson, that is a surface array.
#endif
  const NvBufSurfaceMemType type = batch.memType;
  return frame.layout == NVBUF_LAYOUT_PITCH && frame.dataPtr != nullptr &&
         (type == NVBUF_MEM_DEFAULT || type == NVBUF_MEM_CUDA_DEVICE ||
          type == NVBUF_MEM_CUDA_UNIFIED || type == NVBUF_MEM_CUDA_PINNED ||
          type == NVBUF_MEM_SYSTEM);
}

}  // namespace

std::vector<Surface> surfaces_in(const GstMapInfo& mapped) {
  if (mapped.size < offsetof(NvBufSurface, surfaceList) + sizeof(void*)) {
    throw ElementError(GST_STREAM_ERROR_FORMAT, "an NVMM buffer does not hold an NvBufSurface");
  }
  const auto& batch = *reinterpret_cast<const NvBufSurface*>(mapped.data);
  std::vector<Surface> surfaces;
  for (unsigned i = 0; i < batch.numFilled; ++i) {
    const NvBufSurfaceParams& frame = batch.surfaceList[i];
    if (!has_addresses(batch, frame)) {
      throw ElementError(
          GST_STREAM_ERROR_FORMAT,
          "these NVMM frames are not in CUDA memory: put nvvideoconvert "
          "compute-hw=GPU nvbuf-memory-type=nvbuf-mem-cuda-device before this element");
    }
    Surface& surface = surfaces.emplace_back();
    surface.width = static_cast<int>(frame.width);
    surface.height = static_cast<int>(frame.height);
    for (unsigned plane = 0; plane < MIN(frame.planeParams.num_planes, 4); ++plane) {
      surface.planes[plane] = static_cast<char*>(frame.dataPtr) + frame.planeParams.offset[plane];
      surface.strides[plane] = static_cast<int>(frame.planeParams.pitch[plane]);
    }
    surface.on_device = batch.memType != NVBUF_MEM_SYSTEM && batch.memType != NVBUF_MEM_CUDA_PINNED;
    surface.space = space_of(frame.colorFormat);
  }
  return surfaces;
}

void require_surfaces() {}

}  // namespace nmsgst
