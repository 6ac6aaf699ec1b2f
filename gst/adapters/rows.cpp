#include "gst/adapters/rows.h"

#include <algorithm>
#include <string_view>
#include <unordered_map>

#include "gst/common/packed.h"

namespace nmsgst {
namespace {

/// Fills a field, unless every object has `none` for it.
template <typename Value>
void fill(GstNmsDetections& detections, GstNmsField field, const Objects& objects,
          Value Object::*member, std::optional<Value> none = std::nullopt) {
  const auto has_none = [&](const Object* object) { return object->*member == none; };
  if (std::all_of(objects.begin(), objects.end(), has_none)) return;
  auto* values = writable<Value>(detections, field);
  for (const Object* object : objects) *values++ = object->*member;
}

void fill_results(GstNmsDetections& detections, const Objects& objects) {
  fill(detections, GST_NMS_FIELD_SCORES, objects, &Object::score);
  fill(detections, GST_NMS_FIELD_CLUSTER_SIZES, objects, &Object::cluster_size, {0});
  fill(detections, GST_NMS_FIELD_TRACK_IDS, objects, &Object::track_id, {kNoTrack});
}

void fill_classes(GstNmsDetections& detections, const Objects& objects) {
  fill(detections, GST_NMS_FIELD_CLASSES, objects, &Object::class_id);
  auto* label_ids = writable<std::int32_t>(detections, GST_NMS_FIELD_LABEL_IDS);
  std::vector<std::string> labels;
  std::unordered_map<std::string_view, std::int32_t> places;
  for (const Object* object : objects) {
    const auto [place, is_new] = places.try_emplace(object->label, labels.size());
    if (is_new) labels.emplace_back(object->label);
    *label_ids++ = place->second;
  }
  set_labels(detections, labels);
}

}  // namespace

void read_rows(GstNmsMeta& meta, GstNmsDetections& detections, FrameSize size,
               std::vector<Object>& objects) {
  const GstNmsDetections& host = on_host(detections);
  const Scale scale(frame_size_of(host), size);
  const auto length = [&](GstNmsField field) -> std::size_t {
    return host.arrays[field].row_length;
  };
  const bool has_landmark_scores =
      2 * length(GST_NMS_FIELD_LANDMARK_SCORES) == length(GST_NMS_FIELD_LANDMARKS);
  if (objects.empty()) objects.reserve(host.count);
  // Copying is faster than clearing.
  Object blank;
  blank.meta = &meta;
  blank.producer = meta.producer;
  blank.embedding_size = length(GST_NMS_FIELD_EMBEDDINGS);
  for (std::uint32_t row = 0; row < host.count; ++row) {
    const auto read = [&](GstNmsField field, auto& value) {
      const auto* values = host.array<std::decay_t<decltype(value)>>(field);
      if (values != nullptr) value = values[row];
    };
    const auto floats = [&](GstNmsField field) {
      return host.array<float>(field) + row * length(field);
    };
    Object& object = objects.emplace_back(blank);
    object.row = row;
    object.box = scale(host.array<nms::Box>(GST_NMS_FIELD_BOXES)[row]);
    if (const auto* rotated = host.array<nms::RotatedBox>(GST_NMS_FIELD_ROTATED_BOXES)) {
      object.rotated = scale(rotated[row]);
      object.anchor = scale(nms::unrotated(rotated[row]));
    }
    read(GST_NMS_FIELD_SCORES, object.score);
    read(GST_NMS_FIELD_CLASSES, object.class_id);
    read(GST_NMS_FIELD_TRACK_IDS, object.track_id);
    if (length(GST_NMS_FIELD_DENSITIES) != 0) object.density = *floats(GST_NMS_FIELD_DENSITIES);
    object.label = host.label(row);
    object.embedding = floats(GST_NMS_FIELD_EMBEDDINGS);
    object.landmarks = {floats(GST_NMS_FIELD_LANDMARKS), length(GST_NMS_FIELD_LANDMARKS) / 2, scale,
                        has_landmark_scores ? floats(GST_NMS_FIELD_LANDMARK_SCORES) : nullptr};
  }
}

void read_cluster_sizes(Frame& frame, bool of_candidates) {
  for (Object& object : frame.objects) {
    if (object.meta == nullptr) continue;
    GstNmsDetections& rows = of_candidates ? *object.meta->candidates : current_of(*object.meta);
    object.cluster_size = gst_nms_detections_get_cluster_size(&on_host(rows), object.row);
  }
}

void update_rows(GstNmsMeta& meta, FrameSize size, const Objects& objects) {
  std::vector<std::uint32_t> rows;
  for (Object* object : objects) rows.push_back(std::exchange(object->row, rows.size()));
  const Detections survivors = gather_survivors(meta, rows.data(), rows.size());
  fill_results(*survivors, objects);
  if (std::any_of(objects.begin(), objects.end(), [](Object* one) { return one->is_reclassed; })) {
    fill_classes(*survivors, objects);
  }
  const Scale back(size, frame_size_of(*survivors));
  auto* boxes = writable<nms::Box>(*survivors, GST_NMS_FIELD_BOXES);
  for (const Object* object : objects) {
    if (object->is_moved) boxes[object->row] = back(object->box);
  }
  const Kinds published = meta.published;
  gst_nms_meta_set_survivors(&meta, survivors.get());
  meta.published = published;
}

GstNmsMeta& add_rows(Frame& frame, const Objects& objects, const std::string& producer) {
  const Detections detections = new_detections(objects.size(), frame.size);
  fill_classes(*detections, objects);
  fill_results(*detections, objects);
  auto* boxes = writable<nms::Box>(*detections, GST_NMS_FIELD_BOXES);
  for (const Object* object : objects) *boxes++ = object->box;
  if (std::any_of(objects.begin(), objects.end(), [](auto* object) { return object->rotated; })) {
    auto* rotated = writable<nms::RotatedBox>(*detections, GST_NMS_FIELD_ROTATED_BOXES);
    for (const Object* object : objects)
      *rotated++ = object->rotated.value_or(nms::rotated_by(object->box, 0));
  }

  GstNmsMeta& meta = *attach(frame.buffer, detections, producer, frame.batch_index);
  gst_nms_meta_set_survivors(&meta, detections.get());
  meta.published_size = frame.size;
  for (Object* object : objects) {
    object->meta = &meta;
    object->producer = meta.producer;
    for (const Kind kind : kKinds)
      meta.published |= object->handles[kind] != nullptr ? 1U << kind : 0;
  }
  frame.metas.push_back(&meta);
  return meta;
}

}  // namespace nmsgst
