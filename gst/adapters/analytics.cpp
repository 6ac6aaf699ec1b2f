// GstAnalyticsRelationMeta. It can only grow, so any change builds a new one, and entries are
// numbered by their place. Its relations are a dense matrix, which makes reading them quadratic.
#include "gst/adapters/object.h"

#ifdef NMSFILTER_HAVE_ANALYTICS

#include <gst/analytics/analytics.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <string>

#include "gst/common/handles.h"

// DL Streamer's GStreamer has these, and so has GStreamer after 1.28. They are null elsewhere.
extern "C" {
[[gnu::weak]] gchar* gst_analytics_mtd_get_semantic_tag(const GstAnalyticsMtd*);
[[gnu::weak]] gboolean gst_analytics_mtd_set_semantic_tag(GstAnalyticsMtd*, const gchar*);
[[gnu::weak]] GstAnalyticsMtdType gst_analytics_group_mtd_get_mtd_type();
[[gnu::weak]] gboolean gst_analytics_relation_meta_add_group_mtd(GstAnalyticsRelationMeta*, gsize,
                                                                 GstAnalyticsMtd*);
[[gnu::weak]] gboolean gst_analytics_group_mtd_get_member(const GstAnalyticsMtd*, gsize,
                                                          GstAnalyticsMtd*);
[[gnu::weak]] gboolean gst_analytics_group_mtd_add_member(GstAnalyticsMtd*, guint);
}

namespace nmsgst {
namespace {

using Meta = GstAnalyticsRelationMeta;

/// The matrix of this many entries takes 1 GiB, and GStreamer aborts when it cannot have it.
constexpr std::size_t kMaxEntries = 32768;
/// More than an entry's header, and than a whole detection or tracking entry.
constexpr std::size_t kEntryBytes = 96;

struct Relation {
  guint from, to;
  GstAnalyticsRelTypes type;
};

/// A meta's entries, each at the place of its id, and its relations.
struct Graph {
  std::vector<GstAnalyticsMtd> entries;
  std::vector<GstAnalyticsMtdType> types;
  std::vector<Relation> relations;

  explicit Graph(Meta* meta) {
    if (meta == nullptr) return;
    gpointer state = nullptr;
    GstAnalyticsMtd entry;
    while (gst_analytics_relation_meta_iterate(meta, &state, GST_ANALYTICS_MTD_TYPE_ANY, &entry)) {
      entries.push_back(entry);
      types.push_back(gst_analytics_mtd_get_mtd_type(&entry));
    }
  }

  /// Reads the relations that start at `from`, which costs a pass over all entries.
  void read_relations_of(guint from) {
    Meta* meta = entries[from].meta;
    gpointer state = nullptr;
    GstAnalyticsMtd to;
    while (gst_analytics_relation_meta_get_direct_related(
        meta, from, GST_ANALYTICS_REL_TYPE_ANY, GST_ANALYTICS_MTD_TYPE_ANY, &state, &to)) {
      relations.push_back(
          {from, to.id, gst_analytics_relation_meta_get_relation(meta, from, to.id)});
    }
  }

  [[nodiscard]] bool is_object(guint id) const {
    return types[id] == gst_analytics_od_mtd_get_mtd_type();
  }
  [[nodiscard]] bool is_group(guint id) const {
    return gst_analytics_group_mtd_get_mtd_type != nullptr &&
           types[id] == gst_analytics_group_mtd_get_mtd_type();
  }
  /// GStreamer 1.28 leaves an entry that it could not transform in its place, with no type.
  [[nodiscard]] bool is_void(guint id) const { return types[id] == 0; }
  [[nodiscard]] bool is_track(guint id) const {
    return types[id] == gst_analytics_tracking_mtd_get_mtd_type();
  }
};

/// Not rotated, and with its angle.
std::pair<Rectangle, float> location_of(GstAnalyticsMtd entry) {
  Rectangle pixels{};
  float angle = 0;
  float score = 0;
#if GST_CHECK_VERSION(1, 26, 0)
  gst_analytics_od_mtd_get_oriented_location(&entry, &pixels.x, &pixels.y, &pixels.width,
                                             &pixels.height, &angle, &score);
#else
  gst_analytics_od_mtd_get_location(&entry, &pixels.x, &pixels.y, &pixels.width, &pixels.height,
                                    &score);
#endif
  return {pixels, angle};
}

std::pair<Rectangle, float> location_for(const Object& object, FrameSize size) {
  if (!GST_CHECK_VERSION(1, 26, 0) || !object.rotated || !nms::is_valid(*object.rotated)) {
    return {to_pixels(object.box, size), 0};
  }
  // Clipping would move its centre.
  const auto whole = [](float value) {
    return static_cast<int>(std::rint(std::clamp(value, -1e9F, 1e9F)));
  };
  const nms::Box box = object.rectangle();
  const double turns = object.rotated->angle / (2 * G_PI);
  return {
      {whole(box.x1), whole(box.y1), whole(object.rotated->width), whole(object.rotated->height)},
      static_cast<float>((turns - std::floor(turns)) * 2 * G_PI)};
}

Object object_of(GstAnalyticsMtd entry) {
  Object object;
  object.handles[kAnalytics] = entry.meta;
  object.id = entry.id;
  object.has_class = false;
  gst_analytics_od_mtd_get_confidence_lvl(&entry, &object.score);
  const auto [pixels, angle] = location_of(entry);
  object.box = object.anchor = to_box(pixels);
  object.turn_by(angle);
  const GQuark label = gst_analytics_od_mtd_get_obj_type(&entry);
  if (label != 0) object.label = g_quark_to_string(label);
  return object;
}

/// Marks the entries that are not objects and hang on one of `objects`, directly or not.
std::vector<bool> attachments_of(const Graph& graph, std::vector<guint> objects) {
  std::vector<std::vector<guint>> neighbours(graph.entries.size());
  for (const Relation& relation : graph.relations) {
    neighbours[relation.from].push_back(relation.to);
    neighbours[relation.to].push_back(relation.from);
  }
  std::vector<bool> is_reached(graph.entries.size(), false);
  while (!objects.empty()) {
    const guint id = objects.back();
    objects.pop_back();
    for (const guint next : neighbours[id]) {
      if (graph.is_object(next) || is_reached[next]) continue;
      is_reached[next] = true;
      objects.push_back(next);
    }
  }
  return is_reached;
}

/// Takes the place of the buffer's meta, with room for all from the start: growing copies the
/// matrix every few entries.
class Rebuilder {
 public:
  Rebuilder(GstBuffer* buffer, const Graph& old, const std::vector<bool>& stays, std::size_t more)
      : buffer_(buffer), old_meta_(gst_buffer_get_analytics_relation_meta(buffer)) {
    constexpr std::size_t kSpare = 16;  // For later elements, which also grow it by our size.
    const std::size_t count = more + std::count(stays.begin(), stays.end(), true);
    if (count > kMaxEntries) {
      throw nms::Error(std::to_string(count) + " analytics entries are more than the limit of " +
                       std::to_string(kMaxEntries) + " a frame; set outputs=roi or outputs=packed");
    }
    GstAnalyticsRelationMetaInitParams room{count + kSpare, (count + kSpare) * kEntryBytes};
    for (GstAnalyticsMtd entry : old.entries) {
      if (stays[entry.id]) room.initial_buf_size += gst_analytics_mtd_get_size(&entry);
    }
    meta_ = reinterpret_cast<Meta*>(
        gst_buffer_add_meta(buffer, GST_ANALYTICS_RELATION_META_INFO, &room));
  }
  Rebuilder(const Rebuilder&) = delete;
  Rebuilder& operator=(const Rebuilder&) = delete;

  ~Rebuilder() {
    if (old_meta_ == nullptr) return;
    auto* old = reinterpret_cast<GstMeta*>(old_meta_);
    unlock(*old);
    gst_buffer_remove_meta(buffer_, old);
  }

  /// Brings over the entries that stay, with their relations. `objects` are by old id, and get
  /// their new ones.
  void take_over(const Graph& old, const std::vector<bool>& stays, const Objects& objects,
                 FrameSize size) {
    std::vector<GstAnalyticsMtd> copies(stays.size());
    for (const GstAnalyticsMtd& entry : old.entries) {
      if (!stays[entry.id]) continue;
      Object* object = objects[entry.id];
      GstAnalyticsMtd& made = copies[entry.id];
      if (object != nullptr && object->is_moved) {
        made = add_object(*object, location_for(*object, size));
      } else if (object != nullptr && (object->is_rescored || object->is_reclassed)) {
        made = add_object(*object, location_of(entry));
      } else if (old.is_group(entry.id)) {
        gst_analytics_relation_meta_add_group_mtd(meta_, 1, &made);
      } else {
        made = copy(entry);
      }
      if (object != nullptr) object->id = made.id;
      if (gst_analytics_mtd_get_semantic_tag == nullptr) continue;
      gst_analytics_mtd_set_semantic_tag(
          &made, Owned<gchar>(gst_analytics_mtd_get_semantic_tag(&entry)).get());
    }
    // A group holds its members' ids itself.
    for (const GstAnalyticsMtd& entry : old.entries) {
      if (!stays[entry.id] || !old.is_group(entry.id)) continue;
      GstAnalyticsMtd member;
      for (gsize i = 0; gst_analytics_group_mtd_get_member(&entry, i, &member) != FALSE; ++i) {
        if (member.id >= stays.size() || !stays[member.id]) continue;
        gst_analytics_group_mtd_add_member(&copies[entry.id], copies[member.id].id);
      }
    }
    for (const auto& [from, to, type] : old.relations) {
      if (stays[from] && stays[to]) relate({copies[from].id, copies[to].id, type});
    }
  }

  GstAnalyticsMtd add_object(const Object& object, const std::pair<Rectangle, float>& location) {
    const auto [x, y, width, height] = location.first;
    const GQuark label = g_quark_from_string(object.label);
    GstAnalyticsMtd entry;
#if GST_CHECK_VERSION(1, 26, 0)
    gst_analytics_relation_meta_add_oriented_od_mtd(meta_, label, x, y, width, height,
                                                    location.second, object.score, &entry);
#else
    gst_analytics_relation_meta_add_od_mtd(meta_, label, x, y, width, height, object.score, &entry);
#endif
    return entry;
  }

  void add_track(const Object& object) {
    GstAnalyticsMtd track;
    gst_analytics_relation_meta_add_tracking_mtd(meta_, object.track_id, GST_BUFFER_PTS(buffer_),
                                                 &track);
    relate({object.id.value_or(0), track.id, GST_ANALYTICS_REL_TYPE_RELATE_TO});
  }

 private:
  /// Copies an entry of any type as GStreamer does: the bytes, then the type's own hook.
  GstAnalyticsMtd copy(GstAnalyticsMtd entry) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a type is the address of its description.
    const auto* type =
        reinterpret_cast<GstAnalyticsMtdImpl*>(gst_analytics_mtd_get_mtd_type(&entry));
    const gsize size = gst_analytics_mtd_get_size(&entry);
    GstAnalyticsMtd copy;
    std::memcpy(gst_analytics_relation_meta_add_mtd(meta_, type, size, &copy),
                gst_analytics_relation_meta_get_mtd_data(entry.meta, entry.id), size);
    if (type->mtd_meta_transform != nullptr) {
      GstMetaTransformCopy whole{FALSE, 0, G_MAXSIZE};
      // A mask is referenced again only where the two buffers differ.
      const Owned<GstBuffer> elsewhere(gst_buffer_new());
      type->mtd_meta_transform(buffer_, &copy, elsewhere.get(), _gst_meta_transform_copy, &whole);
    }
    return copy;
  }

  void relate(const Relation& relation) {
    gst_analytics_relation_meta_set_relation(meta_, relation.type, relation.from, relation.to);
  }

  GstBuffer* buffer_;
  Meta* old_meta_;
  Meta* meta_;
};

/// A removed object takes along the entries, such as classifications, that hang on it alone. An
/// object with a new track loses its old one.
std::vector<bool> what_stays(const Graph& graph, const Objects& objects) {
  std::vector<guint> kept;
  std::vector<guint> removed;
  for (guint id = 0; id < objects.size(); ++id) {
    if (objects[id] != nullptr) (objects[id]->is_removed ? removed : kept).push_back(id);
  }
  std::vector<bool> stays(graph.entries.size(), true);
  if (kept.size() + removed.size() < stays.size()) {
    const std::vector<bool> is_needed = attachments_of(graph, kept);
    const std::vector<bool> is_orphaned = attachments_of(graph, removed);
    for (guint id = 0; id < stays.size(); ++id) stays[id] = is_needed[id] || !is_orphaned[id];
  }
  for (const guint id : removed) stays[id] = false;
  for (guint id = 0; id < stays.size(); ++id) stays[id] = stays[id] && !graph.is_void(id);
  for (const Relation& relation : graph.relations) {
    const Object* object = objects[relation.from];
    if (object != nullptr && object->is_tracked && graph.is_track(relation.to)) {
      stays[relation.to] = false;
    }
  }
  return stays;
}

bool has_any(const Frame& frame) {
  Meta* meta = gst_buffer_get_analytics_relation_meta(frame.buffer);
  gpointer state = nullptr;
  GstAnalyticsMtd entry;
  return meta != nullptr && gst_analytics_relation_meta_iterate(
                                meta, &state, gst_analytics_od_mtd_get_mtd_type(), &entry) != FALSE;
}

std::vector<Object> read(const Frame& frame) {
  Graph graph(gst_buffer_get_analytics_relation_meta(frame.buffer));
  std::vector<std::size_t> place_of_id(graph.entries.size(), kNoParent);
  std::vector<Object> objects;
  for (const GstAnalyticsMtd& entry : graph.entries) {
    if (!graph.is_object(entry.id)) continue;
    place_of_id[entry.id] = objects.size();
    objects.push_back(object_of(entry));
    graph.read_relations_of(entry.id);
  }
  for (const auto& [from, to, type] : graph.relations) {
    Object& object = objects[place_of_id[from]];
    if (graph.is_track(to)) {
      GstClockTime time = 0;
      gboolean is_lost = FALSE;
      guint64 track_id = kNoTrack;
      gst_analytics_tracking_mtd_get_info(&graph.entries[to], &track_id, &time, &time, &is_lost);
      object.track_id = track_id;
    }
    if (!graph.is_object(to)) continue;
    if ((type & GST_ANALYTICS_REL_TYPE_IS_PART_OF) != 0) object.parent = place_of_id[to];
    if ((type & GST_ANALYTICS_REL_TYPE_CONTAIN) != 0)
      objects[place_of_id[to]].parent = place_of_id[from];
  }
  return objects;
}

void update(Frame& frame) {
  Graph graph(gst_buffer_get_analytics_relation_meta(frame.buffer));
  Objects by_id(graph.entries.size(), nullptr);
  Objects tracked;
  for (Object& object : frame.objects) {
    if (object.handles[kAnalytics] == nullptr) continue;
    by_id.at(object.id.value_or(0)) = &object;
    if (object.is_tracked) tracked.push_back(&object);
  }
  const bool has_attachments = std::count(by_id.begin(), by_id.end(), nullptr) != 0;
  for (guint id = 0; id < by_id.size(); ++id) {
    if (has_attachments || !by_id[id]->is_removed) graph.read_relations_of(id);
  }
  const std::vector<bool> stays = what_stays(graph, by_id);
  Rebuilder next(frame.buffer, graph, stays, tracked.size());
  next.take_over(graph, stays, by_id, frame.size);
  for (const Object* object : tracked) next.add_track(*object);
}

// A frame with no objects gets an empty meta, or overlays would go on drawing the last frame's.
void add(const Frame& frame, const Objects& objects) {
  Meta* meta = gst_buffer_get_analytics_relation_meta(frame.buffer);
  if (meta != nullptr && objects.empty()) return;
  Graph graph(meta);
  for (const GstAnalyticsMtd& entry : graph.entries) graph.read_relations_of(entry.id);
  const Objects none(graph.entries.size(), nullptr);
  const std::vector<bool> stays = what_stays(graph, none);
  const auto has_track = [](const Object* object) { return object->track_id != kNoTrack; };
  Rebuilder next(frame.buffer, graph, stays,
                 objects.size() + std::count_if(objects.begin(), objects.end(), has_track));
  next.take_over(graph, stays, none, frame.size);
  for (Object* object : objects) {
    const GstAnalyticsMtd entry = next.add_object(*object, location_for(*object, frame.size));
    object->handles[kAnalytics] = entry.meta;
    object->id = entry.id;
  }
  for (const Object* object : objects) {
    if (has_track(object)) next.add_track(*object);
  }
}

}  // namespace

const Adapter* analytics_adapter() {
  static constexpr Adapter kAdapter{has_any, read, update, add};
  return &kAdapter;
}

}  // namespace nmsgst

#else

const nmsgst::Adapter* nmsgst::analytics_adapter() { return nullptr; }

#endif
