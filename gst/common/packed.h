// The packed meta, from C++. Each function throws where the C API would fail.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "gst/nms/arrays.h"
#include "nms/lists.h"

namespace nmsgst {

/// Host detections that take over the list's arrays. `labels` are by class. `landmarks` has the
/// same number of x, y pairs for each box.
Detections pack(nms::CandidateList list, FrameSize size,
                const std::vector<std::string>& labels = {}, std::vector<float> landmarks = {},
                std::vector<float> landmark_scores = {});

void set_labels(GstNmsDetections& detections, const std::vector<std::string>& labels);

GstNmsMeta* attach(GstBuffer* buffer, const Detections& candidates, const std::string& producer,
                   unsigned batch_index = 0);

/// Points at the arrays, on the host or the device.
nms::Candidates view_of(const GstNmsDetections& detections);

}  // namespace nmsgst
