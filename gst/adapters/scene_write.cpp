#include <algorithm>
#include <memory>
#include <string_view>
#include <unordered_map>

#include "gst/adapters/pixels.h"
#include "gst/adapters/scene.h"
#include "gst/common/packed.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

using Rows = std::vector<const Entry*>;

void copy_change(const Entry& entry, Record& record) {
  static_cast<Change&>(record) = static_cast<const Change&>(entry);
  if (entry.is_moved) record.object.box = entry.object.box;
  if (entry.is_rescored) record.object.score = entry.object.score;
  if (entry.is_tracked) record.object.track_id = entry.object.track_id;
}

void update_records(Scene& scene, const Entries& entries) {
  // Rebuilding the analytics meta renumbers it, and an ROI that shared an id must go on sharing it.
  std::vector<std::pair<Record*, const Record*>> followers;
  Forms is_changed{};
  for (const Entry& entry : entries) {
    PerForm<Record*> twins{};
    for (const Form form : kForms) {
      if (entry.records.of(form) == kNone) continue;
      twins.of(form) = &scene.records.of(form)[entry.records.of(form)];
      copy_change(entry, *twins.of(form));
      if (entry.is_changed()) is_changed.of(form) = true;
    }
    Record* roi = twins.of(Form::roi);
    const Record* analytics = twins.of(Form::analytics);
    if (roi != nullptr && analytics != nullptr && roi->id == analytics->id && !entry.is_removed) {
      followers.emplace_back(roi, analytics);
    }
  }
  for (const Form form : kForms) {
    if (!is_changed.of(form)) continue;
    adapter_for(form)->update(scene.buffer, scene.frame, scene.records.of(form));
    if (form != Form::analytics) continue;
    for (const auto& [roi, analytics] : followers) roi->id = analytics->id;
    if (!followers.empty()) is_changed.of(Form::roi) = true;
  }
}

std::shared_ptr<const Twins> twins_of(const Scene& scene, const Rows& rows) {
  auto twins = std::make_shared<Twins>();
  twins->size = scene.frame.size;
  bool has_any = false;
  for (const Form form : kForms) {
    const auto record_of = [&](const Twins::Link& link) {
      return rows[link.row]->records.of(form);
    };
    std::vector<Twins::Link>& links = twins->links.of(form);
    for (std::uint32_t row = 0; row < rows.size(); ++row) {
      const std::size_t record = rows[row]->records.of(form);
      if (record != kNone) links.push_back({scene.records.of(form)[record].id, row});
    }
    std::sort(links.begin(), links.end(),
              [&](const auto& a, const auto& b) { return record_of(a) < record_of(b); });
    has_any = has_any || !links.empty();
  }
  return has_any ? twins : nullptr;
}

/// Fills a field from every row, if any row `has` a value for it.
template <typename Value, typename Has, typename Get>
void fill(GstNmsDetections& detections, GstNmsField field, const Rows& rows, const Has& has,
          const Get& get) {
  if (std::none_of(rows.begin(), rows.end(), [&](const Entry* row) { return has(row->object); })) {
    return;
  }
  std::transform(rows.begin(), rows.end(), writable<Value>(detections, field),
                 [&](const Entry* row) { return get(row->object); });
}

constexpr auto kAlways = [](const Object& /*object*/) { return true; };

void fill_results(GstNmsDetections& detections, const Rows& rows) {
  fill<float>(detections, GST_NMS_FIELD_SCORES, rows, kAlways,
              [](const Object& object) { return object.score; });
  fill<std::uint32_t>(
      detections, GST_NMS_FIELD_CLUSTER_SIZES, rows,
      [](const Object& object) { return object.cluster_size != 0; },
      [](const Object& object) { return object.cluster_size; });
  fill<std::uint64_t>(
      detections, GST_NMS_FIELD_TRACK_IDS, rows,
      [](const Object& object) { return object.track_id != kNoTrack; },
      [](const Object& object) { return object.track_id; });
}

void rewrite_survivors(const Scene& scene, GstNmsMeta& meta, const Rows& rows) {
  std::vector<std::uint32_t> places(rows.size());
  std::transform(rows.begin(), rows.end(), places.begin(),
                 [](const Entry* entry) { return entry->row; });
  const Detections survivors = gather(meta, on_host(current_of(meta)), places.data(), rows.size());
  fill_results(*survivors, rows);
  const Scale back(scene.frame.size, frame_size_of(*survivors));
  auto* boxes = writable<nms::Box>(*survivors, GST_NMS_FIELD_BOXES);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i]->is_moved) boxes[i] = back(rows[i]->object.box);
  }
  gst_nms_meta_set_survivors(&meta, survivors.get());
  meta.twins = twins_of(scene, rows);
}

void fill_labels(GstNmsDetections& detections, const Rows& rows) {
  std::vector<std::string> labels;
  std::unordered_map<std::string_view, std::int32_t> places;
  fill<std::int32_t>(detections, GST_NMS_FIELD_LABEL_IDS, rows, kAlways, [&](const Object& object) {
    const auto [place, is_new] = places.try_emplace(object.label, labels.size());
    if (is_new) labels.emplace_back(object.label);
    return place->second;
  });
  set_labels(detections, labels);
}

}  // namespace

void commit(Scene& scene, const Entries& entries, const std::vector<std::size_t>& order,
            std::vector<bool> rewrites) {
  update_records(scene, entries);
  rewrites.resize(scene.metas.size());
  for (const Entry& entry : entries) {
    if (entry.meta != kNone && entry.is_changed()) rewrites[entry.meta] = true;
  }
  std::vector<Rows> rows(scene.metas.size());
  for (const std::size_t place : order) {
    if (entries[place].meta != kNone) rows[entries[place].meta].push_back(&entries[place]);
  }
  for (std::size_t i = 0; i < scene.metas.size(); ++i) {
    GstNmsMeta& meta = *scene.metas[i];
    if (rewrites[i]) {
      rewrite_survivors(scene, meta, rows[i]);
    } else if (meta.twins && rows[i].size() == on_host(current_of(meta)).count) {
      // The ids of its twins may have changed all the same.
      std::sort(rows[i].begin(), rows[i].end());
      meta.twins = twins_of(scene, rows[i]);
    }
  }
}

GstNmsMeta* pack_entries(Scene& scene, const Entries& entries,
                         const std::vector<std::size_t>& order, const std::string& producer) {
  Rows rows;
  for (const std::size_t place : order) rows.push_back(&entries[place]);
  const Detections detections = new_detections(rows.size(), scene.frame.size);
  fill<nms::Box>(*detections, GST_NMS_FIELD_BOXES, rows, kAlways,
                 [](const Object& object) { return object.box; });
  fill<std::int32_t>(*detections, GST_NMS_FIELD_CLASSES, rows, kAlways,
                     [](const Object& object) { return object.class_id; });
  fill_results(*detections, rows);
  fill_labels(*detections, rows);
  GstNmsMeta* meta = attach(scene.buffer, detections, producer, scene.frame.batch_index);
  gst_nms_meta_set_survivors(meta, detections.get());
  meta->twins = twins_of(scene, rows);
  return meta;
}

void publish(const Scene& scene, GstNmsMeta& meta, const Forms& forms) {
  const auto is_wanted = [&](Form form) { return forms.of(form) && scene.can_hold(form); };
  if (meta.survivors == nullptr || std::none_of(kForms.begin(), kForms.end(), is_wanted)) return;
  const GstNmsDetections& host = on_host(*meta.survivors);
  const RowReader reader(host, meta, scene.frame.size);
  auto twins = meta.twins ? std::make_shared<Twins>(*meta.twins) : std::make_shared<Twins>();
  if (!meta.twins) twins->size = scene.frame.size;

  std::vector<std::uint64_t> analytics_ids(host.count, kNoId);
  for (const Form form : kForms) {
    std::vector<Twins::Link>& links = twins->links.of(form);
    if (is_wanted(form)) {
      std::vector<bool> has_twin(host.count, false);
      for (const Twins::Link& link : links) has_twin[link.row] = true;
      const std::size_t first_new = links.size();
      Records records;
      records.reserve(host.count - first_new);
      links.reserve(host.count);
      for (std::uint32_t row = 0; row < host.count; ++row) {
        if (has_twin[row]) continue;
        reader.read(row, records.emplace_back().object);
        records.back().id = analytics_ids[row];
        links.push_back({kNoId, row});
      }
      adapter_for(form)->add(scene.buffer, scene.frame, records);
      for (std::size_t i = 0; i < records.size(); ++i) links[first_new + i].id = records[i].id;
    }
    if (form != Form::analytics) continue;
    for (const Twins::Link& link : links) analytics_ids[link.row] = link.id;
  }
  meta.twins = std::move(twins);
}

}  // namespace nmsgst
