// GstAnalyticsRelationMeta. It can only grow, so any change builds a new one, and entries are
// numbered by their place. Its relations are a dense matrix, which makes reading them quadratic.
#include "gst/adapters/adapter.h"

#ifdef NMSFILTER_HAVE_ANALYTICS

#include <gst/analytics/analytics.h>

#include <algorithm>
#include <cstring>
#include <string>

#include "gst/adapters/pixels.h"
#include "gst/adapters/unlock.h"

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
  [[nodiscard]] bool is_track(guint id) const {
    return types[id] == gst_analytics_tracking_mtd_get_mtd_type();
  }
};

Record record_of(GstAnalyticsMtd entry) {
  Record record;
  record.id = entry.id;
  record.has_class = false;
  Rectangle pixels{};
  gst_analytics_od_mtd_get_location(&entry, &pixels.x, &pixels.y, &pixels.width, &pixels.height,
                                    &record.object.score);
  record.object.box = to_box(pixels);
  const GQuark label = gst_analytics_od_mtd_get_obj_type(&entry);
  if (label != 0) record.object.label = g_quark_to_string(label);
  return record;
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

  /// Copies an entry of any type as GStreamer does: the bytes, then the type's own hook.
  guint copy(GstAnalyticsMtd entry) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a type is the address of its description.
    const auto* type =
        reinterpret_cast<GstAnalyticsMtdImpl*>(gst_analytics_mtd_get_mtd_type(&entry));
    const gsize size = gst_analytics_mtd_get_size(&entry);
    GstAnalyticsMtd copy;
    std::memcpy(gst_analytics_relation_meta_add_mtd(meta_, type, size, &copy),
                gst_analytics_relation_meta_get_mtd_data(entry.meta, entry.id), size);
    if (type->mtd_meta_transform != nullptr) {
      GstMetaTransformCopy whole{FALSE, 0, G_MAXSIZE};
      type->mtd_meta_transform(buffer_, &copy, buffer_, _gst_meta_transform_copy, &whole);
    }
    return copy.id;
  }

  guint add_object(const Object& object, const Rectangle& pixels) {
    GstAnalyticsMtd entry;
    gst_analytics_relation_meta_add_od_mtd(meta_, g_quark_from_string(object.label), pixels.x,
                                           pixels.y, pixels.width, pixels.height, object.score,
                                           &entry);
    return entry.id;
  }

  /// Keeps the box as it is, with its rotation.
  guint copy_rescored(GstAnalyticsMtd entry, const Object& object) {
    Rectangle pixels{};
    float score = 0;
#if GST_CHECK_VERSION(1, 26, 0)
    float angle = 0;
    gst_analytics_od_mtd_get_oriented_location(&entry, &pixels.x, &pixels.y, &pixels.width,
                                               &pixels.height, &angle, &score);
    gst_analytics_relation_meta_add_oriented_od_mtd(
        meta_, gst_analytics_od_mtd_get_obj_type(&entry), pixels.x, pixels.y, pixels.width,
        pixels.height, angle, object.score, &entry);
    return entry.id;
#else
    gst_analytics_od_mtd_get_location(&entry, &pixels.x, &pixels.y, &pixels.width, &pixels.height,
                                      &score);
    return add_object(object, pixels);
#endif
  }

  void add_track(guint object, std::uint64_t track_id) {
    GstAnalyticsMtd track;
    gst_analytics_relation_meta_add_tracking_mtd(meta_, track_id, GST_BUFFER_PTS(buffer_), &track);
    relate({object, track.id, GST_ANALYTICS_REL_TYPE_RELATE_TO});
  }

  void relate(const Relation& relation) {
    gst_analytics_relation_meta_set_relation(meta_, relation.type, relation.from, relation.to);
  }

 private:
  GstBuffer* buffer_;
  Meta* old_meta_;
  Meta* meta_;
};

/// A removed object takes along the entries, such as classifications, that hang on it alone. An
/// object with a new track loses its old one.
std::vector<bool> what_stays(const Graph& graph, const std::vector<Record*>& record_of_id) {
  std::vector<guint> kept;
  std::vector<guint> removed;
  for (guint id = 0; id < record_of_id.size(); ++id) {
    if (graph.is_object(id)) (record_of_id[id]->is_removed ? removed : kept).push_back(id);
  }
  std::vector<bool> stays(graph.entries.size(), true);
  if (kept.size() + removed.size() < stays.size()) {
    const std::vector<bool> is_needed = attachments_of(graph, kept);
    const std::vector<bool> is_orphaned = attachments_of(graph, removed);
    for (guint id = 0; id < stays.size(); ++id) stays[id] = is_needed[id] || !is_orphaned[id];
  }
  for (const guint id : removed) stays[id] = false;
  for (const Relation& relation : graph.relations) {
    const Record* record = record_of_id[relation.from];
    if (record != nullptr && record->is_tracked && graph.is_track(relation.to)) {
      stays[relation.to] = false;
    }
  }
  return stays;
}

std::size_t track_count(const Records& records, bool only_new) {
  return std::count_if(records.begin(), records.end(), [&](const Record& record) {
    return only_new ? record.is_tracked : record.object.track_id != kNoTrack;
  });
}

class AnalyticsAdapter : public Adapter {
  void read(GstBuffer* buffer, const Frame& /*frame*/, Records& records) const override {
    Graph graph(gst_buffer_get_analytics_relation_meta(buffer));
    std::vector<std::size_t> place_of_id(graph.entries.size(), kNone);
    records.reserve(graph.entries.size());
    for (const GstAnalyticsMtd& entry : graph.entries) {
      if (!graph.is_object(entry.id)) continue;
      place_of_id[entry.id] = records.size();
      records.push_back(record_of(entry));
      graph.read_relations_of(entry.id);
    }
    for (const auto& [from, to, type] : graph.relations) {
      Record& record = records[place_of_id[from]];
      if (graph.is_track(to)) {
        GstClockTime time = 0;
        gboolean is_lost = FALSE;
        guint64 track_id = kNoTrack;
        gst_analytics_tracking_mtd_get_info(&graph.entries[to], &track_id, &time, &time, &is_lost);
        record.object.track_id = track_id;
      }
      if (!graph.is_object(to)) continue;
      if ((type & GST_ANALYTICS_REL_TYPE_IS_PART_OF) != 0) record.parent = place_of_id[to];
      if ((type & GST_ANALYTICS_REL_TYPE_CONTAIN) != 0) {
        records[place_of_id[to]].parent = place_of_id[from];
      }
    }
  }

  void update(GstBuffer* buffer, const Frame& frame, Records& records) const override {
    Graph graph(gst_buffer_get_analytics_relation_meta(buffer));
    std::vector<Record*> record_of_id(graph.entries.size(), nullptr);
    for (Record& record : records) record_of_id[record.id] = &record;
    const bool has_attachments = records.size() < graph.entries.size();
    for (guint id = 0; id < graph.entries.size(); ++id) {
      if (has_attachments || !record_of_id[id]->is_removed) graph.read_relations_of(id);
    }
    const std::vector<bool> stays = what_stays(graph, record_of_id);

    Rebuilder next(buffer, graph, stays, track_count(records, true));
    std::vector<guint> new_ids(stays.size());
    for (const GstAnalyticsMtd& entry : graph.entries) {
      if (!stays[entry.id]) continue;
      Record* record = record_of_id[entry.id];
      guint& id = new_ids[entry.id];
      if (record != nullptr && record->is_moved) {
        id = next.add_object(record->object, to_pixels(record->object.box, frame.size));
      } else if (record != nullptr && record->is_rescored) {
        id = next.copy_rescored(entry, record->object);
      } else {
        id = next.copy(entry);
      }
      if (record != nullptr) record->id = id;
    }
    for (const auto& [from, to, type] : graph.relations) {
      if (stays[from] && stays[to]) next.relate({new_ids[from], new_ids[to], type});
    }
    for (const Record& record : records) {
      if (record.is_tracked) next.add_track(record.id, record.object.track_id);
    }
  }

  // A frame with no objects gets an empty meta, or overlays would go on drawing the last frame's.
  void add(GstBuffer* buffer, const Frame& frame, Records& records) const override {
    Meta* meta = gst_buffer_get_analytics_relation_meta(buffer);
    if (meta != nullptr && records.empty()) return;
    Graph graph(meta);
    Rebuilder next(buffer, graph, std::vector<bool>(graph.entries.size(), true),
                   records.size() + track_count(records, false));
    for (const GstAnalyticsMtd& entry : graph.entries) {
      next.copy(entry);
      graph.read_relations_of(entry.id);
    }
    for (const Relation& relation : graph.relations) next.relate(relation);
    for (Record& record : records) {
      record.id = next.add_object(record.object, to_pixels(record.object.box, frame.size));
    }
    for (const Record& record : records) {
      if (record.object.track_id != kNoTrack) next.add_track(record.id, record.object.track_id);
    }
  }
};

}  // namespace

const Adapter* analytics_adapter() {
  static const AnalyticsAdapter adapter;
  return &adapter;
}

}  // namespace nmsgst

#else

const nmsgst::Adapter* nmsgst::analytics_adapter() { return nullptr; }

#endif
