// DeepStream's NvDsObjectMeta, frame by frame of an NvDsBatchMeta.
#include "gst/adapters/object.h"

#include <array>
#include <charconv>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

#include "gst/deepstream/batch.h"

namespace nmsgst {
namespace {

using deepstream::BatchLock;
using deepstream::items_of;

/// The confidence of an object that a tracker or a clustering method gave no score.
constexpr float kNoScore = -0.1F;
static_assert(kNoTrack == UNTRACKED_OBJECT_ID);

NvDsFrameMeta* meta_of(const Frame& frame) { return static_cast<NvDsFrameMeta*>(frame.deepstream); }
NvDsObjectMeta* meta_of(const Object& object) {
  return static_cast<NvDsObjectMeta*>(object.handles[kDeepStream]);
}

/// A producer that is a gie-unique-id goes by that number, and any other is component 0.
gint component_of(std::string_view producer) {
  gint id = 0;
  const char* end = producer.data() + producer.size();
  return std::from_chars(producer.data(), end, id).ptr == end ? id : 0;
}

/// The whole frame as the holder of a classifier's result, which is no detection.
bool is_placeholder(const NvDsObjectMeta& meta) {
  return meta.class_id < 0 && meta.parent == nullptr && meta.classifier_meta_list != nullptr;
}

/// Degrees, which DeepStream has from version 9 on. Null before.
template <typename Rect>
auto angle_in(Rect& rect, int /*preferred*/) -> decltype(&rect.rotation_angle) {
  return &rect.rotation_angle;
}
template <typename Rect>
float* angle_in(Rect& /*rect*/, ...) {
  return nullptr;
}
constexpr double kDegreesInRadian = 180 / G_PI;

Object object_of(NvDsObjectMeta& meta, const char* producer) {
  const NvOSD_RectParams& rect = meta.rect_params;
  Object object;
  object.box = {rect.left, rect.top, rect.left + rect.width, rect.top + rect.height};
  if (const float* degrees = angle_in(meta.rect_params, 0)) {
    object.turn_by(static_cast<float>(*degrees / kDegreesInRadian));
  }
  // Copies of the batch and nvtracker both leave the detector's box alone.
  const NvBbox_Coords& first = meta.detector_bbox_info.org_bbox_coords;
  object.anchor = {first.left, first.top, first.left + first.width, first.top + first.height};
  object.handles[kDeepStream] = &meta;
  object.has_score = meta.confidence != kNoScore;
  object.score = object.has_score ? meta.confidence : 0;
  object.class_id = meta.class_id;
  object.label = meta.obj_label;
  object.producer = producer;
  object.track_id = meta.object_id;
  return object;
}

/// A parent is only compared, never read: the pointer may be stale.
void link_parents(std::vector<Object>& objects) {
  std::unordered_map<const void*, std::size_t> places;
  for (const Object& object : objects) {
    if (meta_of(object)->parent != nullptr) places.emplace(meta_of(object)->parent, kNoParent);
  }
  if (places.empty()) return;
  for (std::size_t i = 0; i < objects.size(); ++i) {
    const auto place = places.find(meta_of(objects[i]));
    if (place != places.end()) place->second = i;
  }
  for (Object& object : objects) {
    if (meta_of(object)->parent != nullptr) object.parent = places[meta_of(object)->parent];
  }
}

/// nvdsosd takes the text's place as unsigned numbers.
unsigned text_offset(float pixel) {
  return pixel > 0 && pixel < 1e9F ? static_cast<unsigned>(pixel) : 0;
}

void set_box(NvDsObjectMeta& meta, const Object& object) {
  constexpr float kTextHeight = 10;
  NvOSD_RectParams& rect = meta.rect_params;
  float* degrees = angle_in(rect, 0);
  if (degrees != nullptr)
    *degrees = object.rotated ? static_cast<float>(object.rotated->angle * kDegreesInRadian) : 0;
  const nms::Box box = degrees != nullptr ? object.rectangle() : object.box;
  rect.left = box.x1;
  rect.top = box.y1;
  rect.width = box.x2 - box.x1;
  rect.height = box.y2 - box.y1;
  meta.detector_bbox_info.org_bbox_coords = {rect.left, rect.top, rect.width, rect.height};
  meta.text_params.x_offset = text_offset(box.x1);
  meta.text_params.y_offset = text_offset(box.y1 - kTextHeight);
}

/// obj_label has a fixed size, so a longer label is cut between characters. It is drawn whole.
void set_label(NvDsObjectMeta& meta, const char* label) {
  if (g_strlcpy(meta.obj_label, label, MAX_LABEL_SIZE) >= MAX_LABEL_SIZE) {
    const char* valid_end = nullptr;
    g_utf8_validate(meta.obj_label, -1, &valid_end);
    meta.obj_label[valid_end - meta.obj_label] = '\0';
  }
  meta.text_params.display_text = g_strdup(label);  // DeepStream frees it.
}

/// So that nvdsosd draws the object as it draws nvinfer's own.
void set_style(NvDsObjectMeta& meta) {
  static std::array<char, 6> font{"Serif"};
  meta.rect_params.border_width = 3;
  meta.rect_params.border_color = {1, 0, 0, 1};
  meta.text_params.font_params = {font.data(), 11, {1, 1, 1, 1}};
  meta.text_params.set_bg_clr = 1;
  meta.text_params.text_bg_clr = {0, 0, 0, 1};
}

/// Relinks the nodes of `items` to the head of a list. All others keep their order, as they do.
void bring_to_front(GList*& list, const std::unordered_set<gpointer>& items) {
  GList* node = g_list_last(list);
  for (std::size_t left = items.size(); node != nullptr && left != 0;) {
    GList* earlier = node->prev;
    if (items.count(node->data) != 0) {
      list = g_list_remove_link(list, node);
      list = g_list_concat(node, list);
      --left;
    }
    node = earlier;
  }
}

/// DeepStream searches the frame's list and the pool's from the head for each object that it
/// removes, which is quadratic. With those objects at both heads, each search ends at once.
void remove_objects(NvDsFrameMeta* frame, const std::unordered_set<gpointer>& objects) {
  if (objects.empty()) return;
  bring_to_front(frame->obj_meta_list, objects);
  bring_to_front(frame->base_meta.batch_meta->obj_meta_pool->full_list, objects);
  for (NvDsObjectMeta* meta : items_of<NvDsObjectMeta>(frame->obj_meta_list)) {
    if (objects.count(meta) == 0) break;
    nvds_remove_obj_meta_from_frame(frame, meta);
  }
}

bool has_any(const Frame& frame) {
  const BatchLock lock(meta_of(frame)->base_meta.batch_meta);
  return meta_of(frame)->obj_meta_list != nullptr;
}

std::vector<Object> read(const Frame& frame) {
  const BatchLock lock(meta_of(frame)->base_meta.batch_meta);
  std::unordered_map<gint, const char*> producers;
  // The newest object is first in the list, and ties go to the one that was added first.
  const auto metas = items_of<NvDsObjectMeta>(meta_of(frame)->obj_meta_list);
  std::vector<Object> objects;
  objects.reserve(metas.size());
  for (auto meta = metas.rbegin(); meta != metas.rend(); ++meta) {
    if (is_placeholder(**meta)) continue;
    const gint component = (*meta)->unique_component_id;
    const char*& producer = producers[component];
    if (producer == nullptr) producer = g_intern_string(std::to_string(component).c_str());
    objects.push_back(object_of(**meta, producer));
  }
  link_parents(objects);
  return objects;
}

void update(Frame& frame) {
  const BatchLock lock(meta_of(frame)->base_meta.batch_meta);
  std::unordered_set<gpointer> removed(frame.objects.size());
  for (const Object& object : frame.objects) {
    NvDsObjectMeta* meta = meta_of(object);
    if (meta == nullptr) continue;
    if (object.is_removed) removed.insert(meta);
    if (object.is_moved) set_box(*meta, object);
    if (object.is_rescored) meta->confidence = object.score;
    if (object.is_tracked) meta->object_id = object.track_id;
    if (object.is_reclassed) {
      meta->class_id = object.class_id;
      g_free(meta->text_params.display_text);
      set_label(*meta, object.label);
    }
  }
  remove_objects(meta_of(frame), removed);
}

void add(const Frame& frame, const Objects& objects) {
  NvDsBatchMeta* batch = meta_of(frame)->base_meta.batch_meta;
  const BatchLock lock(batch);
  for (Object* object : objects) {
    NvDsObjectMeta* meta = nvds_acquire_obj_meta_from_pool(batch);
    if (meta == nullptr) throw nms::Error("DeepStream's pool has no more object metas");
    meta->unique_component_id = component_of(object->producer);
    meta->class_id = object->class_id;
    meta->object_id = object->track_id;
    meta->confidence = object->has_score ? object->score : kNoScore;
    set_box(*meta, *object);
    set_label(*meta, object->label);
    set_style(*meta);
    nvds_add_obj_meta_to_frame(meta_of(frame), meta, nullptr);
    object->handles[kDeepStream] = meta;
  }
  // nvtracker takes a frame without this for one that the detector skipped.
  meta_of(frame)->bInferDone = TRUE;
}

}  // namespace

const Adapter* deepstream_adapter() {
  static constexpr Adapter kAdapter{has_any, read, update, add};
  return &kAdapter;
}

std::vector<Frame> deepstream_frames(GstBuffer* buffer) {
  NvDsBatchMeta* batch = gst_buffer_get_nvds_batch_meta(buffer);
  if (batch == nullptr) return {};
  const BatchLock lock(batch);
  std::vector<Frame> frames;
  for (NvDsFrameMeta* meta : items_of<NvDsFrameMeta>(batch->frame_meta_list)) {
    frames.push_back({buffer, meta->batch_id, meta->source_id, deepstream::own_size(*meta),
                      meta->bInferDone != FALSE, meta});
  }
  return frames;
}

}  // namespace nmsgst
