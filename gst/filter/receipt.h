// Most settings leave their own survivors alone. Decay, moved boxes and min-neighbors would not, so
// a filter with those leaves a receipt, by which the next one with the same settings knows that
// its work is done.
#pragma once

#include <gst/gst.h>

#include <vector>

#include "gst/adapters/scene.h"
#include "gst/filter/selection.h"
#include "nms/nms.h"

namespace nmsgst {

bool needs_receipt(const nms::Options& options);

/// Whether the buffer's objects are just as a filter with these settings left them.
bool has_receipt(GstBuffer* buffer, const std::vector<Scene>& scenes, const nms::Options& options,
                 const Selection& selection);

void leave_receipt(GstBuffer* buffer, const std::vector<Scene>& scenes, const nms::Options& options,
                   const Selection& selection);

}  // namespace nmsgst
