// GStreamer 1.28's batches: empty buffers whose GstAnalyticsBatchMeta holds each stream's frames.
#pragma once

#include <gst/gst.h>

#include <functional>

#include "gst/common/stream.h"

namespace nmsgst {

inline constexpr const char* kBatchType = "multistream/x-analytics-batch";

/// Whether this build's GStreamer has them.
bool can_read_batches();

/// Visits each video frame, in its stream's order. If `writes`, the batch must be writable, and its
/// frames become so. Throws for a buffer that is no batch.
void for_each_frame(GstBuffer* batch, bool writes,
                    const std::function<void(const Stream&, GstBuffer*)>& visit);

}  // namespace nmsgst
