// GstVideoRegionOfInterestMeta, with the params of DL Streamer's convention.
#include <gst/video/video.h>

#include <algorithm>
#include <array>
#include <unordered_map>
#include <unordered_set>

#include "gst/adapters/adapter.h"
#include "gst/adapters/pixels.h"
#include "gst/adapters/unlock.h"

namespace nmsgst {
namespace {

using Roi = GstVideoRegionOfInterestMeta;

constexpr int kNoParent = -1;

/// A name in a GstStructure. Looking names up, or going through varargs, would double the cost of
/// a param. Structures kept quarks until 1.26, and keep static strings since.
class Name {
 public:
#if GST_CHECK_VERSION(1, 26, 0)
  explicit Name(const char* name) : name_(name) {}
  [[nodiscard]] GstStructure* new_structure() const {
    return gst_structure_new_static_str_empty(name_);
  }
  [[nodiscard]] const GValue* get(const GstStructure* param) const {
    return gst_structure_get_value(param, name_);
  }
  void take(GstStructure* param, GValue value) const {
    gst_structure_take_value_static_str(param, name_, &value);
  }

 private:
  const char* name_;
#else
  explicit Name(const char* name) : name_(g_quark_from_static_string(name)) {}
  [[nodiscard]] GstStructure* new_structure() const { return gst_structure_new_id_empty(name_); }
  [[nodiscard]] const GValue* get(const GstStructure* param) const {
    return gst_structure_id_get_value(param, name_);
  }
  void take(GstStructure* param, GValue value) const {
    gst_structure_id_take_value(param, name_, &value);
  }

 private:
  GQuark name_;
#endif
};

struct Names {
  Name detection{"detection"}, confidence{"confidence"}, label_id{"label_id"};
  Name model_name{"model_name"}, object_id{"object_id"}, id{"id"};
  std::array<Name, 4> corners{Name("x_min"), Name("y_min"), Name("x_max"), Name("y_max")};
};

const Names& names() {
  static const Names instance;
  return instance;
}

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

Roi* roi_of(const Record& record) { return static_cast<Roi*>(record.handle); }

template <typename Visit>
void for_each_roi(GstBuffer* buffer, const Visit& visit) {
  const GType type = GST_VIDEO_REGION_OF_INTEREST_META_API_TYPE;
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta_filtered(buffer, &state, type)) {
    visit(reinterpret_cast<Roi*>(meta));
  }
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
  if (coincide(fine, box, size, kRounding)) box = fine;
}

void read_roi(Roi* roi, FrameSize size, Record& record) {
  record.handle = roi;
  record.id = static_cast<guint>(roi->id);
  record.has_class = false;
  Object& object = record.object;
  // Producers put a corner that is outside the frame into these unsigned members.
  object.box = to_box({static_cast<int>(roi->x), static_cast<int>(roi->y), static_cast<int>(roi->w),
                       static_cast<int>(roi->h)});
  object.has_score = false;
  if (roi->roi_type != 0) object.label = g_quark_to_string(roi->roi_type);

  if (const GstStructure* detection = param_of(roi, "detection")) {
    if (const std::optional<double> score = number_in(detection, names().confidence)) {
      object.score = static_cast<float>(*score);
      object.has_score = true;
    }
    const std::optional<double> class_id = number_in(detection, names().label_id);
    if (class_id && *class_id >= G_MININT32 && *class_id <= G_MAXINT32) {
      object.class_id = static_cast<std::int32_t>(*class_id);
      record.has_class = true;
    }
    const GValue* model = names().model_name.get(detection);
    if (model != nullptr && G_VALUE_HOLDS_STRING(model) && g_value_get_string(model) != nullptr) {
      object.producer = g_value_get_string(model);
    }
    refine_box(detection, size, object.box);
  }
  if (const GstStructure* tracking = param_of(roi, "object_id")) {
    const std::optional<double> id = number_in(tracking, names().id);
    if (id && *id >= 0 && *id <= G_MAXUINT32) object.track_id = static_cast<std::uint64_t>(*id);
  }
}

/// A parent_id of 0 is what every new ROI starts with. It names a parent only where the ROI with
/// id 0 is marked as a root, is of another type, and lies under the child's centre.
bool is_child_of_zero(const Record& child, const Record& zero) {
  const nms::Box& outer = zero.object.box;
  const float x = (child.object.box.x1 + child.object.box.x2) / 2;
  const float y = (child.object.box.y1 + child.object.box.y2) / 2;
  return roi_of(zero)->parent_id == kNoParent &&
         roi_of(zero)->roi_type != roi_of(child)->roi_type && x >= outer.x1 && x <= outer.x2 &&
         y >= outer.y1 && y <= outer.y2;
}

void link_parents(Records& records) {
  const auto may_have_parent = [](const Record& record) {
    return roi_of(record)->parent_id >= 0 && roi_of(record)->parent_id != roi_of(record)->id;
  };
  if (std::none_of(records.begin(), records.end(), may_have_parent)) return;
  std::unordered_map<int, std::size_t> place_of_id(records.size());
  for (std::size_t i = 0; i < records.size(); ++i) {
    const auto [place, is_new] = place_of_id.try_emplace(roi_of(records[i])->id, i);
    if (!is_new) place->second = kNone;  // An id that several share names none of them.
  }
  for (Record& record : records) {
    const auto found = place_of_id.find(roi_of(record)->parent_id);
    if (!may_have_parent(record) || found == place_of_id.end() || found->second == kNone) continue;
    if (found->first != 0 || is_child_of_zero(record, records[found->second])) {
      record.parent = found->second;
    }
  }
}

void write_corners(GstStructure* detection, const nms::Box& box, FrameSize size) {
  if (!size.is_known()) return;
  const nms::Box inside = clipped(box, size);
  const std::array<float, 4> corners{inside.x1, inside.y1, inside.x2, inside.y2};
  const std::array<double, 4> sides = sides_of(size);
  for (std::size_t i = 0; i < corners.size(); ++i) {
    names().corners[i].take(detection, value_of(corners[i] / sides[i]));
  }
}

void write_track(Roi* roi, std::uint64_t track_id) {
  GstStructure* tracking = param_of(roi, "object_id");
  if (tracking == nullptr) {
    tracking = names().object_id.new_structure();
    gst_video_region_of_interest_meta_add_param(roi, tracking);
  }
  names().id.take(tracking, value_of(static_cast<int>(track_id & G_MAXINT)));
}

void write_changes(const Record& record, FrameSize size) {
  Roi* roi = roi_of(record);
  GstStructure* detection = param_of(roi, "detection");
  if (record.is_moved) {
    const Rectangle pixels = to_pixels(record.object.box, size);
    roi->x = pixels.x;
    roi->y = pixels.y;
    roi->w = pixels.width;
    roi->h = pixels.height;
    if (detection != nullptr && names().corners[0].get(detection) != nullptr) {
      write_corners(detection, record.object.box, size);
    }
  }
  if (record.is_rescored && detection != nullptr) {
    names().confidence.take(detection, value_of(double{record.object.score}));
  }
  if (record.is_tracked) write_track(roi, record.object.track_id);
}

/// One pass: gst_buffer_remove_meta() searches the list from its head for each meta.
void remove_flagged(GstBuffer* buffer, const Records& records) {
  struct Cursor {
    Records::const_iterator next, end;
  } cursor{records.begin(), records.end()};
  const auto visit = [](GstBuffer* /*buffer*/, GstMeta** meta, gpointer data) -> gboolean {
    auto& [next, end] = *static_cast<Cursor*>(data);
    if (next != end && next->handle == *meta && (next++)->is_removed) {
      unlock(**meta);
      *meta = nullptr;
    }
    return TRUE;
  };
  gst_buffer_foreach_meta(buffer, visit, &cursor);
}

/// Takes the ids of the twin analytics entries if all are free, else counts up from 1.
void choose_ids(GstBuffer* buffer, Records& records) {
  std::unordered_set<std::uint64_t> used;
  for_each_roi(buffer, [&](const Roi* roi) {
    used.insert(static_cast<guint>(roi->id));
    used.insert(static_cast<guint>(roi->parent_id));
  });
  const auto is_free = [&](const Record& record) {
    return record.id != kNoId && used.count(record.id) == 0;
  };
  if (std::all_of(records.begin(), records.end(), is_free)) return;
  std::uint64_t next = 1;
  for (Record& record : records) {
    while (used.count(next) != 0) ++next;
    record.id = next++;
  }
}

class RoiAdapter : public Adapter {
  void read(GstBuffer* buffer, const Frame& frame, Records& records) const override {
    std::size_t count = 0;
    for_each_roi(buffer, [&](const Roi* /*roi*/) { ++count; });
    records.reserve(count);
    for_each_roi(buffer, [&](Roi* roi) { read_roi(roi, frame.size, records.emplace_back()); });
    link_parents(records);
  }

  void update(GstBuffer* buffer, const Frame& frame, Records& records) const override {
    for (const Record& record : records) {
      if (record.is_removed) continue;
      Roi* roi = roi_of(record);
      roi->id = static_cast<int>(record.id);
      if (record.parent != kNone) roi->parent_id = static_cast<int>(records[record.parent].id);
      if (record.is_changed()) write_changes(record, frame.size);
    }
    remove_flagged(buffer, records);
  }

  void add(GstBuffer* buffer, const Frame& frame, Records& records) const override {
    choose_ids(buffer, records);
    const char* label = nullptr;
    GQuark type = 0;
    for (const Record& record : records) {
      const Object& object = record.object;
      if (object.label != label) {
        label = object.label;
        type = g_quark_from_string(label);
      }
      const Rectangle pixels = to_pixels(object.box, frame.size);
      Roi* roi = gst_buffer_add_video_region_of_interest_meta_id(buffer, type, pixels.x, pixels.y,
                                                                 pixels.width, pixels.height);
      roi->id = static_cast<int>(record.id);
      roi->parent_id = kNoParent;
      GstStructure* detection = names().detection.new_structure();
      names().confidence.take(detection, value_of(double{object.score}));
      names().label_id.take(detection, value_of(object.class_id));
      write_corners(detection, object.box, frame.size);
      gst_video_region_of_interest_meta_add_param(roi, detection);
      if (object.track_id != kNoTrack) write_track(roi, object.track_id);
    }
  }
};

}  // namespace

const Adapter* roi_adapter() {
  static const RoiAdapter adapter;
  return &adapter;
}

}  // namespace nmsgst
