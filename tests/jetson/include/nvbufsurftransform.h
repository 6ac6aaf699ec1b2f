// A stand-in: see nvbufsurface.h.
// NOLINTBEGIN(readability-identifier-naming): the names are NVIDIA's.
#pragma once

#include "nvbufsurface.h"

enum NvBufSurfTransform_Compute {
  NvBufSurfTransformCompute_Default,
  NvBufSurfTransformCompute_GPU,
};

enum NvBufSurfTransform_Inter { NvBufSurfTransformInter_Nearest };

enum NvBufSurfTransform_Error {
  NvBufSurfTransformError_Invalid_Params = -3,
  NvBufSurfTransformError_Unsupported = -1,
  NvBufSurfTransformError_Success = 0,
};

enum NvBufSurfTransform_Transform_Flag { NVBUFSURF_TRANSFORM_FILTER = 4 };

struct NvBufSurfTransformConfigParams {
  NvBufSurfTransform_Compute compute_mode;
  std::int32_t gpu_id;
};

struct NvBufSurfTransformParams {
  std::uint32_t transform_flag;
  NvBufSurfTransform_Inter transform_filter;
};

extern "C" {
NvBufSurfTransform_Error NvBufSurfTransformSetSessionParams(NvBufSurfTransformConfigParams* given);
NvBufSurfTransform_Error NvBufSurfTransform(NvBufSurface* from, NvBufSurface* to,
                                            NvBufSurfTransformParams* how);
}
// NOLINTEND(readability-identifier-naming)
