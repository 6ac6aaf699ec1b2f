#include <algorithm>
#include <cstring>
#include <unordered_map>

#include "gst/adapters/pixels.h"
#include "gst/adapters/scene.h"
#include "gst/common/packed.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

Scene& scene_for(std::vector<Scene>& scenes, GstBuffer* buffer, unsigned batch_index,
                 FrameSize size) {
  const auto found = std::find_if(scenes.begin(), scenes.end(), [&](const Scene& scene) {
    return scene.frame.batch_index == batch_index;
  });
  if (found != scenes.end()) return *found;
  Frame frame;
  frame.batch_index = batch_index;
  frame.size = size;
  return scenes.emplace_back(Scene{buffer, frame, {}, {}});
}

std::size_t twin_count(const Scene& scene, Form form) {
  std::size_t count = 0;
  for (const GstNmsMeta* meta : scene.metas) {
    if (meta->twins) count += meta->twins->links.of(form).size();
  }
  return count;
}

/// Finds records by id, where many may share one: stock detectors leave every id 0.
class RecordFinder {
 public:
  explicit RecordFinder(const Records& records) : next_with_id_(records.size(), kNone) {
    first_with_id_.reserve(records.size());
    for (std::size_t i = records.size(); i-- > 0;) {
      const auto [first, is_new] = first_with_id_.try_emplace(records[i].id, i);
      if (!is_new) next_with_id_[i] = std::exchange(first->second, i);
    }
    wasted_steps_left_ = kWastedStepsPerRecord * records.size();
  }

  /// Takes the first record with this id that `matches`, so that it is not found again.
  template <typename Matches>
  std::size_t take(std::uint64_t id, const Matches& matches) {
    const auto first = first_with_id_.find(id);
    if (first == first_with_id_.end()) return kNone;
    for (std::size_t* link = &first->second; *link != kNone; link = &next_with_id_[*link]) {
      if (matches(*link)) return std::exchange(*link, next_with_id_[*link]);
      if (wasted_steps_left_ == 0) break;
      --wasted_steps_left_;
    }
    return kNone;
  }

 private:
  static constexpr std::size_t kWastedStepsPerRecord = 1024;  // Keeps the worst case linear.

  std::unordered_map<std::uint64_t, std::size_t> first_with_id_;
  std::vector<std::size_t> next_with_id_;
  std::size_t wasted_steps_left_;
};

/// Builds the entries of a scene, joining each record to the entry of its twin if it has one.
class EntryReader {
 public:
  explicit EntryReader(const Scene& scene) : scene_(scene) {
    for (const Form form : kForms) entry_of_.of(form).assign(records(form).size(), kNone);
  }

  Entries read() {
    for (std::size_t meta = 0; meta < scene_.metas.size(); ++meta) add_rows(meta);
    entries_.reserve(entries_.size() +
                     std::max({entry_of_[0].size(), entry_of_[1].size(), entry_of_[2].size()}));
    add_records(Form::roi);
    join_analytics_to_rois();
    add_records(Form::analytics);
    add_records(Form::deepstream);
    for (const Form form : kForms) link_parents(form);
    break_circles();
    return std::move(entries_);
  }

 private:
  [[nodiscard]] const Records& records(Form form) const { return scene_.records.of(form); }

  RecordFinder& finder(Form form) {
    std::optional<RecordFinder>& finder = finders_.of(form);
    return finder ? *finder : finder.emplace(records(form));
  }

  void join(std::size_t place, Form form, std::size_t record) {
    Entry& entry = entries_[place];
    entry.records.of(form) = record;
    entry_of_.of(form)[record] = place;
    const Object& twin = records(form)[record].object;
    if (twin.track_id != kNoTrack && entry.object.track_id == kNoTrack) {
      entry.object.track_id = twin.track_id;
    }
    if (!entry.object.has_score && twin.has_score && entry.meta == kNone) {
      entry.object.score = twin.score;
      entry.object.has_score = true;
    }
    // A packed row has a score of 0 where the object that it was made from had none.
    if (entry.meta != kNone && entry.object.score == 0 && !twin.has_score) {
      entry.object.has_score = false;
    }
  }

  void add_rows(std::size_t place) {
    const GstNmsMeta& meta = *scene_.metas[place];
    const GstNmsDetections& host = on_host(current_of(meta));
    const RowReader reader(host, meta, scene_.frame.size);
    const std::size_t first = entries_.size();
    // Once DeepStream has the survivors, its objects are the truth: its tracker moves and drops
    // them.
    const bool is_handed_over =
        meta.twins && scene_.is_deepstream() && !meta.twins->links.of(Form::deepstream).empty();
    std::vector<std::size_t> handed(is_handed_over ? host.count : 0, kNone);
    if (is_handed_over) {
      for (const Twins::Link& link : meta.twins->links.of(Form::deepstream)) {
        handed[link.row] = finder(Form::deepstream).take(link.id, [](std::size_t) { return true; });
      }
    }
    std::vector<std::size_t> entry_of_row(meta.twins ? host.count : 0, kNone);
    if (first == 0) entries_.reserve(host.count);
    for (std::uint32_t row = 0; row < host.count; ++row) {
      if (is_handed_over && handed[row] == kNone) continue;
      if (meta.twins) entry_of_row[row] = entries_.size();
      Entry& entry = entries_.emplace_back();
      entry.meta = place;
      entry.row = row;
      reader.read(row, entry.object);
      if (!is_handed_over) continue;
      join(entries_.size() - 1, Form::deepstream, handed[row]);
      // A corner and a side do not give the far edge back to the last bit.
      constexpr float kUnmoved = 0.01F;
      const nms::Box& box = records(Form::deepstream)[handed[row]].object.box;
      if (!coincide(box, entry.object.box, scene_.frame.size, kUnmoved)) entry.object.box = box;
    }
    if (!meta.twins) return;
    for (const Form form : {Form::analytics, Form::roi})
      join_twins(*meta.twins, form, entry_of_row);
  }

  /// Ids are not unique across producers, so a twin must also be where its row is: on the frame as
  /// it is now or, behind an element that does not scale this form, as it was.
  void join_twins(const Twins& twins, Form form, const std::vector<std::size_t>& entry_of_row) {
    const FrameSize now = scene_.frame.size;
    const Scale growth(twins.size, now);
    const float pixels = kRounding * (1 + std::max(growth.x, growth.y));
    for (const Twins::Link& link : twins.links.of(form)) {
      const std::size_t place = entry_of_row[link.row];
      if (place == kNone) continue;
      const Object& object = entries_[place].object;
      const std::size_t record = finder(form).take(link.id, [&](std::size_t i) {
        const nms::Box& box = records(form)[i].object.box;
        return coincide(box, object.box, now, pixels) ||
               coincide(growth(box), object.box, now, pixels);
      });
      if (record != kNone) join(place, form, record);
    }
  }

  /// DL Streamer attaches each object as an ROI and as an analytics entry with the same id.
  void join_analytics_to_rois() {
    if (records(Form::roi).empty()) return;
    for (std::size_t i = 0; i < records(Form::analytics).size(); ++i) {
      if (entry_of_.of(Form::analytics)[i] != kNone) continue;
      const Record& record = records(Form::analytics)[i];
      const std::size_t roi = finder(Form::roi).take(record.id, [&](std::size_t other) {
        const Object& object = records(Form::roi)[other].object;
        return std::strcmp(object.label, record.object.label) == 0 &&
               coincide(object.box, record.object.box, scene_.frame.size, kRounding);
      });
      if (roi != kNone) join(entry_of_.of(Form::roi)[roi], Form::analytics, i);
    }
  }

  void add_records(Form form) {
    for (std::size_t i = 0; i < records(form).size(); ++i) {
      if (entry_of_.of(form)[i] != kNone) continue;
      Entry& entry = entries_.emplace_back();
      entry.object = records(form)[i].object;
      entry.has_class = records(form)[i].has_class;
      join(entries_.size() - 1, form, i);
    }
  }

  void link_parents(Form form) {
    for (std::size_t i = 0; i < records(form).size(); ++i) {
      const std::size_t parent = records(form)[i].parent;
      if (parent == kNone) continue;
      entries_[entry_of_.of(form)[i]].parent = entry_of_.of(form)[parent];
      has_parents_ = true;
    }
  }

  void break_circles() {
    if (!has_parents_) return;
    std::vector<std::size_t> reached_from(entries_.size(), kNone);
    for (std::size_t start = 0; start < entries_.size(); ++start) {
      for (std::size_t i = start; i != kNone && reached_from[i] == kNone; i = entries_[i].parent) {
        reached_from[i] = start;
        std::size_t& parent = entries_[i].parent;
        if (parent != kNone && reached_from[parent] == start) parent = kNone;
      }
    }
  }

  const Scene& scene_;
  Entries entries_;
  PerForm<std::vector<std::size_t>> entry_of_;
  PerForm<std::optional<RecordFinder>> finders_;
  bool has_parents_ = false;
};

}  // namespace

const Adapter* adapter_for(Form form) {
  if (form == Form::roi) return roi_adapter();
  return form == Form::analytics ? analytics_adapter() : deepstream_adapter();
}

Forms Scene::usual_forms() const {
  Forms forms{};
  for (const Form form : kForms) {
    forms.of(form) = can_hold(form) && (form == Form::deepstream) == is_deepstream();
  }
  return forms;
}

GstNmsDetections& current_of(const GstNmsMeta& meta) {
  return meta.survivors != nullptr ? *meta.survivors : *meta.candidates;
}

RowReader::RowReader(const GstNmsDetections& host, const GstNmsMeta& meta, FrameSize size)
    : host_(host), producer_(meta.producer), size_(size) {}

void RowReader::read(std::uint32_t row, Object& object) const {
  const auto value = [&](GstNmsField field, auto otherwise) {
    const auto* values = host_.array<decltype(otherwise)>(field);
    return values != nullptr ? values[row] : otherwise;
  };
  const auto floats = [&](GstNmsField field) {
    return host_.array<float>(field) + std::size_t{row} * host_.arrays[field].row_length;
  };
  const Scale scale({host_.frame_width, host_.frame_height}, size_);
  object.box = scale(host_.array<nms::Box>(GST_NMS_FIELD_BOXES)[row]);
  object.score = value(GST_NMS_FIELD_SCORES, 0.0F);
  object.class_id = value(GST_NMS_FIELD_CLASSES, std::int32_t{0});
  object.label = gst_nms_detections_get_label(&host_, row);
  object.producer = producer_;
  object.track_id = value(GST_NMS_FIELD_TRACK_IDS, kNoTrack);
  object.cluster_size = value(GST_NMS_FIELD_CLUSTER_SIZES, std::uint32_t{0});
  if (const auto* densities = host_.array<float>(GST_NMS_FIELD_DENSITIES)) {
    object.density = densities[row];
  }
  object.embedding = floats(GST_NMS_FIELD_EMBEDDINGS);
  object.embedding_size = host_.arrays[GST_NMS_FIELD_EMBEDDINGS].row_length;
  object.landmarks = {floats(GST_NMS_FIELD_LANDMARKS),
                      host_.arrays[GST_NMS_FIELD_LANDMARKS].row_length / 2,
                      {scale.x, scale.y}};
  if (host_.arrays[GST_NMS_FIELD_LANDMARK_SCORES].row_length == object.landmarks.count) {
    object.landmarks.scores = floats(GST_NMS_FIELD_LANDMARK_SCORES);
  }
}

std::vector<Scene> read_scenes(GstBuffer* buffer, FrameSize size) {
  std::vector<Scene> scenes;
  if (const Adapter* deepstream = deepstream_adapter()) {
    for (Frame frame : deepstream->batch(buffer)) {
      if (!frame.size.is_known()) frame.size = size;
      scenes.push_back({buffer, frame, {}, {}});
    }
  }
  if (scenes.empty()) scene_for(scenes, buffer, 0, size);

  const GType type = GST_NMS_META_API_TYPE;
  gpointer state = nullptr;
  while (GstMeta* base = gst_buffer_iterate_meta_filtered(buffer, &state, type)) {
    auto* meta = reinterpret_cast<GstNmsMeta*>(base);
    Scene& scene = scene_for(scenes, buffer, meta->batch_index, size);
    if (!scene.frame.size.is_known()) scene.frame.size = frame_size_of(*meta->candidates);
    // Survivors of no candidates are a tracker's, carried over from earlier frames.
    const bool is_carried = meta->candidates->count == 0 && current_of(*meta).count != 0;
    if (!is_carried) scene.frame.was_examined = true;
    scene.metas.push_back(meta);
  }

  for (Scene& scene : scenes) {
    for (const Form form : kForms) {
      if (!scene.can_hold(form)) continue;
      adapter_for(form)->read(buffer, scene.frame, scene.records.of(form));
      if (form != Form::deepstream && scene.records.of(form).size() > twin_count(scene, form)) {
        scene.frame.was_examined = true;
      }
    }
  }
  return scenes;
}

Entries entries_of(const Scene& scene) { return EntryReader(scene).read(); }

}  // namespace nmsgst
