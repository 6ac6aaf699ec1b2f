// Most settings leave their own survivors alone. Decay, moved boxes and min-neighbors would not, so
// a filter with those leaves a note on the buffer, by which the next one with the same settings
// knows that its work is done.
#pragma once

#include "gst/filter/suppress.h"

namespace nmsgst {

/// Whether the buffer's objects are just as a filter with these settings left them.
bool is_repeat(GstBuffer* buffer, FrameSize size, const nms::Options& options,
               const Selection& selection);

void note_filtered(GstBuffer* buffer, FrameSize size, const nms::Options& options,
                   const Selection& selection);

}  // namespace nmsgst
