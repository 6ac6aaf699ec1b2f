// The CUDA context that GStreamer's own elements share.
#pragma once

#include <gst/gst.h>

#include "cuda/handles.h"

namespace nmsgst {

/// The one that the app or a neighbour has, by GStreamer's rules for sharing a GstContext. Without
/// any, the calling thread's or the primary context of device 0. Call it on the streaming thread.
nms::cuda::Context shared_cuda_context(GstElement* element);

}  // namespace nmsgst
