#include "gst/common/packed.h"

#include <memory>
#include <stdexcept>
#include <utility>

namespace nmsgst {
namespace {

template <typename Value>
void wrap(GstNmsDetections& detections, GstNmsField field, const std::vector<Value>& values) {
  if (values.empty()) return;
  const std::size_t length = values.size() * sizeof(Value) / value_size(field);
  if (detections.count == 0 || length % detections.count != 0 ||
      gst_nms_detections_wrap(&detections, field, values.data(), length / detections.count) == 0) {
    throw std::invalid_argument("an array of the detections does not have one row for each box");
  }
}

}  // namespace

Detections pack(nms::CandidateList list, FrameSize size, const std::vector<std::string>& labels,
                std::vector<float> landmarks, std::vector<float> landmark_scores) {
  struct Arrays {
    nms::CandidateList list;
    std::vector<float> landmarks, landmark_scores;
  };
  Detections detections = new_detections(list.size(), size);
  auto* arrays = new Arrays{std::move(list), std::move(landmarks), std::move(landmark_scores)};
  gst_nms_detections_add_release(
      detections.get(), [](gpointer data) { delete static_cast<Arrays*>(data); }, arrays);
  wrap(*detections, GST_NMS_FIELD_BOXES, arrays->list.boxes);
  wrap(*detections, GST_NMS_FIELD_ROTATED_BOXES, arrays->list.rotated);
  wrap(*detections, GST_NMS_FIELD_SCORES, arrays->list.scores);
  wrap(*detections, GST_NMS_FIELD_CLASSES, arrays->list.classes);
  wrap(*detections, GST_NMS_FIELD_DENSITIES, arrays->list.densities);
  wrap(*detections, GST_NMS_FIELD_EMBEDDINGS, arrays->list.embeddings);
  wrap(*detections, GST_NMS_FIELD_LANDMARKS, arrays->landmarks);
  wrap(*detections, GST_NMS_FIELD_LANDMARK_SCORES, arrays->landmark_scores);
  set_labels(*detections, labels);
  return detections;
}

void set_labels(GstNmsDetections& detections, const std::vector<std::string>& labels) {
  if (labels.empty()) return;
  detections.labels = std::make_shared<const std::vector<std::string>>(labels);
}

GstNmsMeta* attach(GstBuffer* buffer, const Detections& candidates, const std::string& producer,
                   unsigned batch_index) {
  GstNmsMeta* meta = gst_nms_meta_add(buffer, candidates.get(), producer.c_str(), batch_index);
  if (meta == nullptr) throw std::invalid_argument("detections need boxes and scores");
  return meta;
}

nms::Candidates view_of(const GstNmsDetections& detections) {
  return {detections.count,
          detections.array<nms::Box>(GST_NMS_FIELD_BOXES),
          detections.array<float>(GST_NMS_FIELD_SCORES),
          detections.array<std::int32_t>(GST_NMS_FIELD_CLASSES),
          detections.array<float>(GST_NMS_FIELD_DENSITIES),
          detections.array<float>(GST_NMS_FIELD_EMBEDDINGS),
          detections.arrays[GST_NMS_FIELD_EMBEDDINGS].row_length,
          detections.array<nms::RotatedBox>(GST_NMS_FIELD_ROTATED_BOXES)};
}

}  // namespace nmsgst
