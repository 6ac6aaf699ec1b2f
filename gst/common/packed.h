// The packed meta, from C++. Each function throws where the C API would fail.
#pragma once

#include <cstddef>
#include <cstdint>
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
                const std::vector<std::string>& labels = {}, std::vector<float> landmarks = {},
                std::vector<float> landmark_scores = {});

void set_labels(GstNmsDetections& detections, const std::vector<std::string>& labels);

GstNmsMeta* attach(GstBuffer* buffer, const Detections& candidates, const std::string& producer,
                   unsigned batch_index = 0);

template <typename Value>
Value* allocate(GstNmsDetections& detections, GstNmsField field, std::size_t row_length = 1) {
  return static_cast<Value*>(allocate_array(detections, field, row_length));
}

/// Those rows of a meta's current detections, which `host` is, as its next survivors.
Detections gather(const GstNmsMeta& meta, const GstNmsDetections& host, const std::uint32_t* rows,
                  std::size_t count);

/// An array of detections that are still being made: the one they own, or a new one.
template <typename Value>
Value* writable(GstNmsDetections& detections, GstNmsField field) {
  const void* array = gst_nms_detections_get_array(&detections, field, nullptr);
  return array != nullptr
             ? static_cast<Value*>(const_cast<void*>(array))
             : allocate<Value>(detections, field, field == GST_NMS_FIELD_BOXES ? 4 : 1);
}

/// The detections themselves, or their downloaded copy.
GstNmsDetections& on_host(GstNmsDetections& detections);

/// Points at the arrays, on the host or the device.
nms::Candidates view_of(const GstNmsDetections& detections);

FrameSize frame_size_of(const GstNmsDetections& detections);

}  // namespace nmsgst
