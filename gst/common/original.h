// A copy of an NVMM buffer only names the original's surfaces, which must stay out of their pool.
//
// GstParentBufferMeta would not do: GStreamer 1.20 copies it onto what an encoder or a converter
// makes of the frame, so a muxer or a sink would keep the surface, and a fixed pool would run dry.
#pragma once

#include <gst/gst.h>

#include <vector>

namespace nmsgst {

/// Each plugin calls this as it loads, before the two below.
void register_original_meta();

/// Keeps `original` alive for as long as `copy`, or any buffer with a copy of its memory.
void hold_original(GstBuffer* copy, GstBuffer* original);

/// The buffers that this one holds, by hold_original() or by GstParentBufferMeta.
std::vector<GstBuffer*> originals_of(GstBuffer* buffer);

}  // namespace nmsgst
