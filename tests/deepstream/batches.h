// Batches as nvstreammux and nvinfer make them, on DeepStream's own libraries where the SDK is
// found and on the stand-in elsewhere.
#pragma once

#include <gstnvdsmeta.h>

#include <cstdint>
#include <vector>

#include "gst/common/frame_size.h"
#include "nms/lists.h"

namespace test {

/// Starts GStreamer with elements that are built for DeepStream. Call it before any Harness.
void use_deepstream();

/// Frame i has batch_id i and source_id 10 + i, and was scaled to `size` from 1920x1080.
std::vector<NvDsFrameMeta*> add_batch(GstBuffer* buffer, unsigned frames, nmsgst::FrameSize size);

NvDsObjectMeta* add_object(NvDsFrameMeta* frame, const nms::Box& box, float confidence,
                           std::int32_t class_id = 0, NvDsObjectMeta* parent = nullptr);

/// What nvinfer with gie-unique-id=1 and cluster-mode=4 leaves on a frame.
void add_objects(NvDsFrameMeta* frame, const nms::CandidateList& candidates);

}  // namespace test
