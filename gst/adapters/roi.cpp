// GstVideoRegionOfInterestMeta, with the params of DL Streamer's convention.
#include <gst/video/video.h>

#include <algorithm>
#include <array>
#include <tuple>
#include <unordered_map>
#include <unordered_set>

#include "gst/adapters/object.h"

namespace nmsgst {
namespace {

using Roi = GstVideoRegionOfInterestMeta;

constexpr int kRoot = -1;  ///< As a parent_id.
constexpr auto kToBeRemoved = static_cast<GstMetaFlags>(GST_META_FLAG_LAST);

GValue value_of(double number) {
  GValue value{G_TYPE_DOUBLE, {}};
  value.data[0].v_double = number;
  return value;
}

GValue value_of(int number) {
  GValue value{G_TYPE_INT, {}};
  value.data[0].v_int = number;
  return value;
}

/// A name in a GstStructure. Looking names up, or going through varargs, would double the cost of
/// a param. Structures kept quarks until 1.26, and keep static strings since.
class Name {
 public:
  template <typename Number>
  void set(GstStructure* param, Number number) const {
    GValue value = value_of(number);
    take(param, &value);
  }

#if GST_CHECK_VERSION(1, 26, 0)
  explicit Name(const char* name) : name_(name) {}
  [[nodiscard]] GstStructure* new_structure() const {
    return gst_structure_new_static_str_empty(name_);
  }
  [[nodiscard]] const GValue* get(const GstStructure* param) const {
    return gst_structure_get_value(param, name_);
  }
  void take(GstStructure* param, GValue* value) const {
    gst_structure_take_value_static_str(param, name_, value);
  }

 private:
  const char* name_;
#else
  explicit Name(const char* name) : name_(g_quark_from_static_string(name)) {}
  [[nodiscard]] GstStructure* new_structure() const { return gst_structure_new_id_empty(name_); }
  [[nodiscard]] const GValue* get(const GstStructure* param) const {
    return gst_structure_id_get_value(param, name_);
  }
  void take(GstStructure* param, GValue* value) const {
    gst_structure_id_take_value(param, name_, value);
  }

 private:
  GQuark name_;
#endif
};

struct Names {
  Name detection{"detection"}, confidence{"confidence"}, label_id{"label_id"};
  Name model_name{"model_name"}, object_id{"object_id"}, id{"id"}, rotation{"rotation"};
  std::array<Name, 4> corners{Name("x_min"), Name("y_min"), Name("x_max"), Name("y_max")};
};

const Names& names() {
  static const Names instance;
  return instance;
}

/// The convention says double or int, but other numbers are as clear.
std::optional<double> number_in(const GstStructure* param, const Name& name) {
  const GValue* value = name.get(param);
  switch (value != nullptr ? G_VALUE_TYPE(value) : G_TYPE_INVALID) {
    case G_TYPE_DOUBLE:
      return g_value_get_double(value);
    case G_TYPE_FLOAT:
      return g_value_get_float(value);
    case G_TYPE_INT:
      return g_value_get_int(value);
    case G_TYPE_UINT:
      return g_value_get_uint(value);
    default:
      return std::nullopt;
  }
}

GstStructure* param_of(Roi* roi, const char* name) {
  return gst_video_region_of_interest_meta_get_param(roi, name);
}

Roi* roi_of(const Object& object) { return static_cast<Roi*>(object.handles[kRoi]); }

std::vector<Roi*> rois_of(GstBuffer* buffer) {
  std::vector<Roi*> rois;
  const GType type = GST_VIDEO_REGION_OF_INTEREST_META_API_TYPE;
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta_filtered(buffer, &state, type)) {
    rois.push_back(reinterpret_cast<Roi*>(meta));
  }
  return rois;
}

/// Producers put a corner that is outside the frame into its unsigned members.
nms::Box box_of(const Roi* roi) {
  return to_box({static_cast<int>(roi->x), static_cast<int>(roi->y), static_cast<int>(roi->w),
                 static_cast<int>(roi->h)});
}

/// GStreamer 1.20's videoscale leaves each ROI twice: scaled and bare, and then as it was.
bool are_doubled(const std::vector<Roi*>& rois) {
  if (rois.empty() || rois.size() % 2 != 0) return false;
  Point scaled{0, 0};
  Point original{0, 0};
  for (std::size_t i = 0; i < rois.size(); i += 2) {
    if (rois[i]->params != nullptr || rois[i]->id != rois[i + 1]->id ||
        rois[i]->roi_type != rois[i + 1]->roi_type) {
      return false;
    }
    const nms::Box box = box_of(rois[i + 1]);
    if (box.x2 > original.x) std::tie(scaled.x, original.x) = std::pair(box_of(rois[i]).x2, box.x2);
    if (box.y2 > original.y) std::tie(scaled.y, original.y) = std::pair(box_of(rois[i]).y2, box.y2);
  }
  Scale scale;
  scale.x = scaled.x / original.x;
  scale.y = scaled.y / original.y;
  for (std::size_t i = 0; i < rois.size(); i += 2) {
    if (distance(scale(box_of(rois[i + 1])), box_of(rois[i]), {}) > 2 * kRounding) return false;
  }
  // Two bare ROIs with no id could be so by chance, and so could two that lie nearly on each other.
  const bool is_scaled =
      distance({0, 0, scaled.x, scaled.y}, {0, 0, original.x, original.y}, {}) > 2 * kRounding;
  return rois[1]->params != nullptr || (is_scaled && (rois.size() > 2 || rois[0]->id != 0));
}

std::array<double, 4> sides_of(FrameSize size) {
  const double width = size.width;
  const double height = size.height;
  return {width, height, width, height};
}

/// Normalised corners are finer than whole pixels, but some producers give them relative to a
/// parent, and an element that moved the ROI may have left them behind.
void refine_box(const GstStructure* detection, FrameSize size, nms::Box& box) {
  if (!size.is_known()) return;
  const std::array<double, 4> sides = sides_of(size);
  std::array<float, 4> corners{};
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const std::optional<double> share = number_in(detection, names().corners[i]);
    if (!share) return;
    corners[i] = static_cast<float>(*share * sides[i]);
  }
  const nms::Box fine{corners[0], corners[1], corners[2], corners[3]};
  if (distance(fine, box, size) <= kRounding) box = fine;
}

/// `roi` has its place, and `described` its params.
Object object_of(Roi* roi, Roi* described, FrameSize size) {
  Object object;
  object.handles[kRoi] = roi;
  object.id = roi->id;
  object.has_class = false;
  object.box = object.anchor = box_of(roi);
  object.has_score = false;
  if (roi->roi_type != 0) object.label = g_quark_to_string(roi->roi_type);

  if (const GstStructure* detection = param_of(described, "detection")) {
    if (const std::optional<double> score = number_in(detection, names().confidence)) {
      object.score = static_cast<float>(*score);
      object.has_score = true;
    }
    const std::optional<double> class_id = number_in(detection, names().label_id);
    if (class_id && *class_id >= G_MININT32 && *class_id <= G_MAXINT32) {
      object.class_id = static_cast<std::int32_t>(*class_id);
      object.has_class = true;
    }
    const GValue* model = names().model_name.get(detection);
    if (model != nullptr && G_VALUE_HOLDS_STRING(model) && g_value_get_string(model) != nullptr) {
      object.producer = g_value_get_string(model);
    }
    refine_box(detection, size, object.box);
    object.turn_by(static_cast<float>(number_in(detection, names().rotation).value_or(0)));
  }
  if (const GstStructure* tracking = param_of(described, "object_id")) {
    const std::optional<double> id = number_in(tracking, names().id);
    if (id && *id >= 0 && *id <= G_MAXUINT32) object.track_id = static_cast<std::uint64_t>(*id);
  }
  return object;
}

/// A parent_id of 0 is what every new ROI starts with. It names a parent only where the ROI with
/// id 0 is marked as a root, is of another type, and lies under the child's centre.
bool is_child_of_zero(const Object& child, const Object& zero) {
  const nms::Box& outer = zero.box;
  const float x = (child.box.x1 + child.box.x2) / 2;
  const float y = (child.box.y1 + child.box.y2) / 2;
  return roi_of(zero)->parent_id == kRoot && roi_of(zero)->roi_type != roi_of(child)->roi_type &&
         x >= outer.x1 && x <= outer.x2 && y >= outer.y1 && y <= outer.y2;
}

void link_parents(std::vector<Object>& objects) {
  const auto may_have_parent = [](const Object& object) {
    return roi_of(object)->parent_id >= 0 && roi_of(object)->parent_id != roi_of(object)->id;
  };
  if (std::none_of(objects.begin(), objects.end(), may_have_parent)) return;
  std::unordered_map<int, std::size_t> place_of_id(objects.size());
  for (std::size_t i = 0; i < objects.size(); ++i) {
    const auto [place, is_new] = place_of_id.try_emplace(roi_of(objects[i])->id, i);
    if (!is_new) place->second = kNoParent;  // An id that several share names none of them.
  }
  for (Object& object : objects) {
    const auto found = place_of_id.find(roi_of(object)->parent_id);
    if (!may_have_parent(object) || found == place_of_id.end() || found->second == kNoParent)
      continue;
    if (found->first != 0 || is_child_of_zero(object, objects[found->second])) {
      object.parent = found->second;
    }
  }
}

/// As shares of the frame's sides. They are unset if those are not known.
std::array<GValue, 4> corners_of(const Object& object, FrameSize size) {
  if (!size.is_known()) return {};
  // Clipping would move a rotated box's centre.
  const nms::Box box = object.rotated ? object.rectangle() : clipped(object.box, size);
  const std::array<double, 4> sides = sides_of(size);
  return {value_of(box.x1 / sides[0]), value_of(box.y1 / sides[1]), value_of(box.x2 / sides[2]),
          value_of(box.y2 / sides[3])};
}

void write_corners(GstStructure* detection, std::array<GValue, 4>& corners) {
  if (G_VALUE_TYPE(corners.data()) == G_TYPE_INVALID) return;
  const std::array<Name, 4>& name = names().corners;
  for (std::size_t i = 0; i < corners.size(); ++i) name[i].take(detection, &corners[i]);
}

void write_track(Roi* roi, std::uint64_t track_id) {
  GstStructure* tracking = param_of(roi, "object_id");
  if (tracking == nullptr) {
    tracking = names().object_id.new_structure();
    gst_video_region_of_interest_meta_add_param(roi, tracking);
  }
  names().id.set(tracking, static_cast<int>(track_id & G_MAXINT));
}

void write_changes(const Object& object, FrameSize size) {
  Roi* roi = roi_of(object);
  GstStructure* detection = param_of(roi, "detection");
  if (object.is_moved) {
    const Rectangle pixels = to_pixels(object.rectangle(), size);
    roi->x = pixels.x;
    roi->y = pixels.y;
    roi->w = pixels.width;
    roi->h = pixels.height;
    if (detection != nullptr && names().corners[0].get(detection) != nullptr) {
      std::array<GValue, 4> corners = corners_of(object, size);
      write_corners(detection, corners);
    }
  }
  if (object.is_rescored && detection != nullptr) {
    names().confidence.set(detection, double{object.score});
  }
  if (object.is_reclassed) {
    roi->roi_type = g_quark_from_string(object.label);
    if (detection != nullptr && object.has_class) {
      names().label_id.set(detection, object.class_id);
    }
  }
  if (object.is_tracked) write_track(roi, object.track_id);
}

bool has_any(const Frame& frame) {
  return gst_buffer_get_meta(frame.buffer, GST_VIDEO_REGION_OF_INTEREST_META_API_TYPE) != nullptr;
}

std::vector<Object> read(const Frame& frame) {
  const std::vector<Roi*> rois = rois_of(frame.buffer);
  const std::size_t step = are_doubled(rois) ? 2 : 1;
  std::vector<Object> objects;
  objects.reserve(rois.size());
  for (std::size_t i = 0; i < rois.size(); i += step) {
    objects.push_back(object_of(rois[i], rois[i + step - 1], frame.size));
  }
  link_parents(objects);
  return objects;
}

/// In one pass: gst_buffer_remove_meta() searches the list from its head for each meta.
void remove_flagged(GstBuffer* buffer) {
  const auto visit = [](GstBuffer* /*buffer*/, GstMeta** meta, gpointer /*data*/) -> gboolean {
    if ((*meta)->info == GST_VIDEO_REGION_OF_INTEREST_META_INFO &&
        GST_META_FLAG_IS_SET(*meta, kToBeRemoved)) {
      unlock(**meta);
      *meta = nullptr;
    }
    return TRUE;
  };
  gst_buffer_foreach_meta(buffer, visit, nullptr);
}

void flag(Roi* roi) { roi->meta.flags = static_cast<GstMetaFlags>(roi->meta.flags | kToBeRemoved); }

void undouble(GstBuffer* buffer) {
  const std::vector<Roi*> rois = rois_of(buffer);
  if (!are_doubled(rois)) return;
  for (std::size_t i = 0; i < rois.size(); i += 2) {
    std::swap(rois[i]->params, rois[i + 1]->params);
    flag(rois[i + 1]);
  }
  remove_flagged(buffer);
}

void update(Frame& frame) {
  undouble(frame.buffer);
  for (const Object& object : frame.objects) {
    if (object.shares_id) roi_of(object)->id = static_cast<int>(object.id.value_or(0));
  }
  for (const Object& object : frame.objects) {
    Roi* roi = roi_of(object);
    if (roi == nullptr) continue;
    const Roi* parent = object.parent != kNoParent ? roi_of(frame.objects[object.parent]) : nullptr;
    if (parent != nullptr && roi->parent_id != kRoot) roi->parent_id = parent->id;
    if (object.is_removed) {
      flag(roi);
    } else if (object.is_changed()) {
      write_changes(object, frame.size);
    }
  }
  remove_flagged(frame.buffer);
}

void add(const Frame& frame, const Objects& objects) {
  undouble(frame.buffer);
  std::unordered_set<int> used;
  for (const Roi* roi : rois_of(frame.buffer)) used.insert({roi->id, roi->parent_id});
  // The ids of their analytics entries if all are free, else new ones from 1.
  const bool shares_ids = std::all_of(objects.begin(), objects.end(), [&](const Object* object) {
    return object->handles[kAnalytics] != nullptr && used.count(object->id.value_or(0)) == 0;
  });
  int next_id = 1;
  const char* label = nullptr;
  GQuark type = 0;
  for (Object* object : objects) {
    if (object->label != label) type = g_quark_from_string(label = object->label);
    // Made well before GStreamer copies them, or it waits for each to be stored.
    std::array<GValue, 4> corners = corners_of(*object, frame.size);
    GValue score = value_of(double{object->score}), class_id = value_of(object->class_id);
    const Rectangle pixels = to_pixels(object->rectangle(), frame.size);
    Roi* roi = gst_buffer_add_video_region_of_interest_meta_id(
        frame.buffer, type, pixels.x, pixels.y, pixels.width, pixels.height);
    object->handles[kRoi] = roi;
    while (!used.empty() && used.count(next_id) != 0) ++next_id;
    roi->id = shares_ids ? static_cast<int>(object->id.value_or(0)) : next_id++;
    roi->parent_id = kRoot;
    GstStructure* detection = names().detection.new_structure();
    names().confidence.take(detection, &score);
    names().label_id.take(detection, &class_id);
    write_corners(detection, corners);
    if (object->rotated) names().rotation.set(detection, double{object->rotated->angle});
    gst_video_region_of_interest_meta_add_param(roi, detection);
    if (object->track_id != kNoTrack) write_track(roi, object->track_id);
  }
}

}  // namespace

const Adapter* roi_adapter() {
  static constexpr Adapter kAdapter{has_any, read, update, add};
  return &kAdapter;
}

}  // namespace nmsgst
