#include "tests/gst/detections.h"

#include <random>
#include <stdexcept>

namespace test {

nms::CandidateList three_boxes() {
  nms::CandidateList list;
  list.boxes = {{10, 10, 110, 110}, {20, 10, 120, 110}, {300, 200, 340, 260}};
  list.scores = {0.7F, 0.9F, 0.8F};
  return list;
}

nms::CandidateList ships() {
  constexpr auto kAngle = static_cast<float>(-G_PI_4);
  nms::CandidateList list;
  list.rotated = {
      {90, 200, 200, 20, kAngle}, {110, 220, 200, 20, kAngle}, {91, 199, 200, 20, kAngle}};
  for (const nms::RotatedBox& box : list.rotated) list.boxes.push_back(nms::upright(box));
  list.scores = {0.9F, 0.8F, 0.7F};
  return list;
}

nms::CandidateList crowd(std::size_t count, unsigned seed, nmsgst::FrameSize size) {
  constexpr std::size_t kClusterSize = 10;
  constexpr unsigned kReach = 50;
  std::mt19937 random(seed);
  const auto below = [&](unsigned limit) { return static_cast<float>(random() % limit); };
  nms::CandidateList list;
  list.embedding_size = 3;
  float x = 0;
  float y = 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (i % kClusterSize == 0) {
      x = below(size.width - kReach);
      y = below(size.height - kReach);
    }
    list.boxes.push_back({x + below(10), y + below(10), x + 30 + below(10), y + 30 + below(10)});
    list.scores.push_back((1 + below(1000)) / 1000);
    list.classes.push_back(static_cast<std::int32_t>(below(3)));
    list.densities.push_back(below(80) / 100);
    for (std::size_t k = 0; k < list.embedding_size; ++k) list.embeddings.push_back(below(15) / 10);
  }
  return list;
}

Buffer frame_with(Harness& harness, const nms::CandidateList& list,
                  const std::vector<std::string>& labels) {
  Buffer buffer = harness.new_frame();
  nmsgst::attach(buffer.get(), nmsgst::pack(list, kFrame, labels), "detector");
  return buffer;
}

GstNmsDetections& survivors_of(GstBuffer* buffer, unsigned nth) {
  const GstNmsMeta* meta = gst_nms_meta_get(buffer, nth);
  GstNmsDetections* survivors = meta != nullptr ? gst_nms_meta_get_survivors(meta) : nullptr;
  if (survivors == nullptr) throw std::runtime_error("the buffer has no such survivors");
  return nmsgst::on_host(*survivors);
}

Indices kept_indices(GstBuffer* buffer, unsigned nth) {
  return array_of<std::uint32_t>(survivors_of(buffer, nth), GST_NMS_FIELD_INDICES);
}

std::vector<nmsgst::Object> objects_of(GstBuffer* buffer, nmsgst::FrameSize size) {
  return nmsgst::read_objects(buffer, size).at(0).objects;
}

Floats corners_of(const nms::Box& box) { return {box.x1, box.y1, box.x2, box.y2}; }

Roi* add_roi(GstBuffer* buffer, const char* label, const nms::Box& box, std::optional<double> score,
             int id, int parent_id) {
  const auto whole = [](float value) { return static_cast<guint>(static_cast<int>(value)); };
  Roi* roi = gst_buffer_add_video_region_of_interest_meta(
      buffer, label, whole(box.x1), whole(box.y1), whole(box.x2 - box.x1), whole(box.y2 - box.y1));
  roi->id = id;
  roi->parent_id = parent_id;
  if (score) {
    gst_video_region_of_interest_meta_add_param(
        roi, gst_structure_new("detection", "confidence", G_TYPE_DOUBLE, *score, nullptr));
  }
  return roi;
}

std::vector<Roi*> rois_of(GstBuffer* buffer) {
  std::vector<Roi*> rois;
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta_filtered(
             buffer, &state, GST_VIDEO_REGION_OF_INTEREST_META_API_TYPE)) {
    rois.push_back(reinterpret_cast<Roi*>(meta));
  }
  return rois;
}

std::vector<int> roi_ids(GstBuffer* buffer) {
  std::vector<int> ids;
  for (const Roi* roi : rois_of(buffer)) ids.push_back(roi->id);
  return ids;
}

Floats corners_of(const Roi* roi) {
  return {static_cast<float>(roi->x), static_cast<float>(roi->y),
          static_cast<float>(roi->x + roi->w), static_cast<float>(roi->y + roi->h)};
}

double confidence_of(Roi* roi) {
  const GstStructure* detection = gst_video_region_of_interest_meta_get_param(roi, "detection");
  double confidence = 0;
  if (detection == nullptr || gst_structure_get_double(detection, "confidence", &confidence) == 0) {
    throw std::runtime_error("the ROI has no confidence");
  }
  return confidence;
}

void set(GstElement* element, const char* property, const std::string& value) {
  gst_util_set_object_arg(G_OBJECT(element), property, value.c_str());
}

nmsgst::Owned<GstStructure> stats_of(GstElement* element) {
  GstStructure* stats = nullptr;
  g_object_get(element, "stats", &stats, nullptr);
  return nmsgst::Owned<GstStructure>(stats);
}

std::string backend_of(GstElement* element) {
  return gst_structure_get_string(stats_of(element).get(), "backend");
}

std::uint64_t stat(GstElement* element, const char* field) {
  guint64 value = 0;
  if (gst_structure_get_uint64(stats_of(element).get(), field, &value) == FALSE) {
    throw std::runtime_error(std::string("stats has no count named ") + field);
  }
  return value;
}

}  // namespace test
