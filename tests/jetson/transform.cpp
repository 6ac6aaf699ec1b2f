// A stand-in for libnvbufsurftransform.so. It changes a frame's layout and memory, and nothing
// else.
#include <nvbufsurftransform.h>

#include <cstring>
#include <optional>
#include <vector>

#include "tests/jetson/board.h"
#include "tests/jetson/traps.h"

namespace {

thread_local std::optional<NvBufSurfTransform_Compute> session;

/// The video engine, which is a Jetson's default, cannot reach CUDA memory.
bool can_reach(const NvBufSurface& batch) {
  return *session == NvBufSurfTransformCompute_GPU || !jetson::has_surface_arrays() ||
         batch.memType == NVBUF_MEM_DEFAULT || batch.memType == NVBUF_MEM_SURFACE_ARRAY;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): the names are NVIDIA's.

NvBufSurfTransform_Error NvBufSurfTransformSetSessionParams(NvBufSurfTransformConfigParams* given) {
  session = given->compute_mode;
  return NvBufSurfTransformError_Success;
}

NvBufSurfTransform_Error NvBufSurfTransform(NvBufSurface* from, NvBufSurface* to,
                                            NvBufSurfTransformParams* /*how*/) {
  if (!session) jetson::fault("this thread has not called NvBufSurfTransformSetSessionParams");
  if (from->numFilled == 0 || from->numFilled > to->batchSize) {
    return NvBufSurfTransformError_Invalid_Params;
  }
  if (!can_reach(*from) || !can_reach(*to)) return NvBufSurfTransformError_Unsupported;
  for (unsigned i = 0; i < from->numFilled; ++i) {
    const NvBufSurfaceParams& source = from->surfaceList[i];
    const NvBufSurfaceParams& target = to->surfaceList[i];
    if (source.width != target.width || source.height != target.height ||
        source.colorFormat != target.colorFormat) {
      return NvBufSurfTransformError_Unsupported;
    }
    std::vector<std::byte> pixels(source.dataSize);
    jetson::use_pixels(source, jetson::Use::read,
                       [&](std::byte* read) { std::memcpy(pixels.data(), read, pixels.size()); });
    jetson::use_pixels(target, jetson::Use::write, [&](std::byte* written) {
      std::memcpy(written, pixels.data(), pixels.size());
    });
  }
  jetson::count_transform();
  return NvBufSurfTransformError_Success;
}

// NOLINTEND(readability-identifier-naming)
