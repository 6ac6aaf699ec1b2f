// The structures that nmsfilter gives to apps. docs/nmsfilter.md lists their fields.
#pragma once

#include <gst/gst.h>

#include "gst/common/frame_size.h"

namespace nmsgst {

struct FilterStats;

GstStructure* to_structure(const FilterStats& stats);

/// Posts an element message for each frame of the buffer.
void post_frames(GstElement* element, GstBuffer* buffer, FrameSize size);

}  // namespace nmsgst
