// The packed meta, from C++. Each function throws where the C API would fail.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "gst/common/frame_size.h"
#include "gst/common/handles.h"
#include "gst/nms/nms.h"
#include "nms/lists.h"

namespace nmsgst {

using Detections = Owned<GstNmsDetections>;

Detections new_detections(std::size_t count, FrameSize size);

void* allocate_array(GstNmsDetections& detections, GstNmsField field, std::size_t row_length);

/// Host detections that take over the list's arrays. `labels` are by class. `landmarks` has the
/// same number of x, y pairs for each box.
Detections pack(nms::CandidateList list, FrameSize size,
                const std::vector<std::string>& labels = {}, std::vector<float> landmarks = {});

void set_labels(GstNmsDetections& detections, const std::vector<std::string>& labels);

GstNmsMeta* attach(GstBuffer* buffer, const Detections& candidates, const std::string& producer,
                   unsigned batch_index = 0);

/// The detections themselves, or their downloaded copy.
GstNmsDetections& on_host(GstNmsDetections& detections);

/// Points at the arrays, on the host or the device.
nms::Candidates view_of(const GstNmsDetections& detections);

FrameSize frame_size_of(const GstNmsDetections& detections);

}  // namespace nmsgst
