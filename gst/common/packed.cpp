#include "gst/common/packed.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <new>
#include <stdexcept>
#include <utility>

#include "gst/nms/private.h"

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

Detections new_detections(std::size_t count, FrameSize size) {
  if (!size.is_known()) throw std::invalid_argument("detections need the size of their frame");
  if (count > G_MAXUINT) throw std::length_error("too many detections for one frame");
  return Detections(gst_nms_detections_new(count, size.width, size.height));
}

void* allocate_array(GstNmsDetections& detections, GstNmsField field, std::size_t row_length) {
  void* array = gst_nms_detections_allocate(&detections, field, row_length);
  if (array == nullptr) throw std::bad_alloc();
  return array;
}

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

Detections gather(const GstNmsMeta& meta, const GstNmsDetections& host, const std::uint32_t* rows,
                  std::size_t count) {
  Detections result = new_detections(count, frame_size_of(host));
  result->labels = host.labels;
  for (std::size_t i = 0; i < kFieldCount; ++i) {
    const auto field = static_cast<GstNmsField>(i);
    const std::size_t bytes = host.row_bytes(field);
    if (bytes == 0) continue;
    const char* from = host.array<char>(field);
    char* to = allocate<char>(*result, field, host.arrays[field].row_length);
    for (std::size_t row = 0; row < count; ++row) {
      std::memcpy(to + row * bytes, from + rows[row] * bytes, bytes);
    }
  }
  if (meta.survivors == nullptr) {
    std::copy_n(rows, count, writable<std::uint32_t>(*result, GST_NMS_FIELD_INDICES));
  }
  return result;
}

GstNmsDetections& on_host(GstNmsDetections& detections) {
  GError* error = nullptr;
  GstNmsDetections* host = gst_nms_detections_on_host(&detections, &error);
  if (host == nullptr) throw std::runtime_error(Owned<GError>(error)->message);
  return *host;
}

nms::Candidates view_of(const GstNmsDetections& detections) {
  return {detections.count,
          detections.array<nms::Box>(GST_NMS_FIELD_BOXES),
          detections.array<float>(GST_NMS_FIELD_SCORES),
          detections.array<std::int32_t>(GST_NMS_FIELD_CLASSES),
          detections.array<float>(GST_NMS_FIELD_DENSITIES),
          detections.array<float>(GST_NMS_FIELD_EMBEDDINGS),
          detections.arrays[GST_NMS_FIELD_EMBEDDINGS].row_length};
}

FrameSize frame_size_of(const GstNmsDetections& detections) {
  return {detections.frame_width, detections.frame_height};
}

}  // namespace nmsgst
