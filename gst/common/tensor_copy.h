#pragma once

#include <gst/gst.h>

namespace nmsgst {

/// Gives a buffer's copy the GstTensorMetas that GStreamer 1.26 leaves behind. Values are shared.
void copy_lost_tensors(GstBuffer* original, GstBuffer* copy);

}  // namespace nmsgst
