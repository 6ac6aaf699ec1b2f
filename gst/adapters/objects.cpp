#include "gst/adapters/objects.h"

#include <algorithm>
#include <cstring>
#include <map>

#include "gst/adapters/rows.h"
#include "gst/common/packed.h"

namespace nmsgst {
namespace {

/// The objects of one kind, found by where they are. Ids would not do: stock detectors leave them
/// all 0, and crops and mixers renumber them.
class Finder {
 public:
  Finder(const std::vector<Object>& objects, FrameSize size) : objects_(objects), size_(size) {
    for (std::size_t i = 0; i < objects.size(); ++i)
      by_edge_.emplace(edge_of(objects[i].anchor), i);
  }

  /// Takes the nearest within `pixels` that `fits`, so that it is not found again. Its label
  /// decides between those on one spot.
  template <typename Fits>
  std::optional<std::size_t> take(const Object& object, const nms::Box& box, float pixels,
                                  const Fits& fits) {
    constexpr int kMostLooks = 1024;  // Keeps the worst case linear.
    auto best = by_edge_.end();
    float least = 2 * pixels + 1;
    auto next = by_edge_.lower_bound(edge_of(box) - pixels);
    for (int looks = 0; looks < kMostLooks && least > 0; ++looks, ++next) {
      if (next == by_edge_.end() || next->first > edge_of(box) + pixels) break;
      const Object& other = objects_[next->second];
      const float apart = distance(other.anchor, box, size_);
      if (apart > pixels || !fits(other)) continue;
      const bool is_alike = std::strcmp(other.label, object.label) == 0 &&
                            (!other.has_class || other.class_id == object.class_id);
      const float cost = std::max(apart - 0.5F, 0.0F) + (is_alike ? 0 : pixels);
      if (cost < least) std::tie(best, least) = std::pair(next, cost);
    }
    if (best == by_edge_.end()) return std::nullopt;
    return by_edge_.extract(best).mapped();
  }

 private:
  [[nodiscard]] float edge_of(const nms::Box& box) const { return clipped(box, size_).x1; }

  const std::vector<Object>& objects_;
  FrameSize size_;
  std::multimap<float, std::size_t> by_edge_;
};

/// The place among `others` of the same object in another kind of metadata.
std::optional<std::size_t> find_again(const Frame& frame, const Object& object, Kind kind,
                                      Finder& others) {
  if (object.meta == nullptr) {
    // DL Streamer attaches each object as an ROI and as an analytics entry.
    if (kind != kAnalytics) return std::nullopt;
    return others.take(object, object.anchor, 2 * kRounding, [&](const Object& entry) {
      return std::strcmp(entry.label, object.label) == 0 &&
             (!object.has_score || entry.id == object.id ||
              std::abs(entry.score - object.score) < 1e-6F);
    });
  }
  if ((object.meta->published & 1U << kind) == 0) return std::nullopt;
  const auto any = [](const Object& /*other*/) { return true; };
  // Where a kind has no angles it holds upright boxes, and a neighbour's may lie on this rectangle.
  // An ROI keeps the rectangle even when scaling has cost it its angle.
  const auto is_turned_too = [&](const Object& other) {
    return other.rotated || kind == kRoi || !object.rotated || object.rotated->angle == 0;
  };
  const Scale growth(object.meta->published_size, frame.size);
  const float pixels = kRounding * (1 + std::max(growth.x, growth.y));
  if (const std::optional<nms::RotatedBox>& box = object.rotated) {
    if (const auto found = others.take(object, object.anchor, pixels, is_turned_too)) return found;
    // A mixer that stretches the picture stretches this rectangle as if it had no angle.
    const auto is_concentric = [&](const Object& other) {
      return other.rotated &&
             std::hypot(other.rotated->cx - box->cx, other.rotated->cy - box->cy) <= pixels;
    };
    const float longer = std::max(box->width, box->height);
    if (const auto found = others.take(object, object.anchor, longer, is_concentric)) return found;
  }
  if (const auto found = others.take(object, object.box, pixels, any)) return found;
  // Behind an element that does not scale this kind, it is where it was.
  const Scale back(frame.size, object.meta->published_size);
  if (object.rotated) {
    if (const auto found = others.take(object, back(object.anchor), kRounding, is_turned_too)) {
      return found;
    }
  }
  return others.take(object, back(object.box), kRounding, any);
}

void join(Object& object, const Object& other, Kind kind, FrameSize size) {
  object.handles[kind] = other.handles[kind];
  if (kind == kAnalytics) object.shares_id = object.id == other.id;
  if (other.id) object.id = other.id;
  if (object.track_id == kNoTrack) object.track_id = other.track_id;
  if (object.meta == nullptr && !object.has_score) {
    std::tie(object.score, object.has_score) = std::tie(other.score, other.has_score);
  }
  // A packed row has a score of 0 where the object that it was made from had none.
  if (object.meta != nullptr && object.score == 0 && !other.has_score) object.has_score = false;
  // DeepStream's tracker moves boxes. A corner and a side do not give the far edge back to the last
  // bit.
  const bool is_moved = kind == kDeepStream && distance(other.box, object.box, size) > 0.01F;
  if (is_moved || (other.rotated && !object.rotated)) {
    std::tie(object.box, object.rotated) = std::tie(other.box, other.rotated);
  }
}

void read_kind(Frame& frame, Kind kind, const Adapter& adapter) {
  std::vector<Object>& objects = frame.objects;
  std::vector<Object> others = adapter.read(frame);
  std::vector<std::size_t> places(others.size(), kNoParent);
  if (!objects.empty() && !others.empty()) {
    Finder finder(others, frame.size);
    for (std::size_t place = 0; place < objects.size(); ++place) {
      const std::optional<std::size_t> found = find_again(frame, objects[place], kind, finder);
      if (!found) continue;
      places[*found] = place;
      join(objects[place], others[*found], kind, frame.size);
    }
  }
  for (std::size_t i = 0; i < others.size(); ++i) {
    if (places[i] != kNoParent) continue;
    places[i] = objects.size();
    objects.emplace_back(others[i]).parent = kNoParent;
    frame.was_examined = frame.was_examined || kind != kDeepStream;
  }
  for (std::size_t i = 0; i < others.size(); ++i) {
    if (others[i].parent != kNoParent) objects[places[i]].parent = places[others[i].parent];
  }
}

void break_circles(std::vector<Object>& objects) {
  std::vector<std::size_t> reached_from(objects.size(), kNoParent);
  for (std::size_t start = 0; start < objects.size(); ++start) {
    for (std::size_t i = start; i != kNoParent && reached_from[i] == kNoParent;
         i = objects[i].parent) {
      reached_from[i] = start;
      std::size_t& parent = objects[i].parent;
      if (parent != kNoParent && reached_from[parent] == start) parent = kNoParent;
    }
  }
}

/// Once DeepStream has the survivors, its objects are the truth: its tracker drops some.
void drop_rows_that_deepstream_dropped(Frame& frame) {
  std::vector<std::size_t> places;
  std::vector<Object> kept;
  for (const Object& object : frame.objects) {
    places.push_back(kept.size());
    const bool was_given =
        object.meta != nullptr && (object.meta->published & 1U << kDeepStream) != 0;
    if (!was_given || object.handles[kDeepStream] != nullptr) kept.push_back(object);
  }
  for (Object& object : kept) {
    if (object.parent != kNoParent) object.parent = places[object.parent];
  }
  frame.objects = std::move(kept);
}

void update_foreign(Frame& frame) {
  Kinds changed = 0;
  for (const Object& object : frame.objects) {
    for (const Kind kind : kKinds) {
      // An ROI may also be doubled, or share an id that rebuilding the analytics meta changes.
      if ((object.is_changed() || kind == kRoi) && object.handles[kind] != nullptr)
        changed |= 1U << kind;
    }
  }
  for (const Kind kind : kKinds) {
    if ((changed & 1U << kind) != 0) adapter_for(frame, kind)->update(frame);
  }
}

std::vector<Frame> list_frames(GstBuffer* buffer, FrameSize size) {
  std::vector<Frame> frames = deepstream_frames(buffer);
  if (frames.empty()) frames.push_back({buffer, 0, 0, size});
  for (Frame& frame : frames) {
    if (!frame.size.is_known()) frame.size = size;
  }
  gpointer state = nullptr;
  while (GstMeta* base = gst_buffer_iterate_meta_filtered(buffer, &state, GST_NMS_META_API_TYPE)) {
    auto* meta = reinterpret_cast<GstNmsMeta*>(base);
    auto frame = std::find_if(frames.begin(), frames.end(), [&](const Frame& known) {
      return known.batch_index == meta->batch_index;
    });
    if (frame == frames.end()) frame = frames.insert(frame, {buffer, meta->batch_index, 0, size});
    if (!frame->size.is_known()) frame->size = frame_size_of(*meta->candidates);
    frame->was_examined = frame->was_examined || !meta->is_carried;
    frame->metas.push_back(meta);
  }
  return frames;
}

/// An in-place crop tells no meta, so the first element of ours after it moves the boxes.
void follow_crop(Frame frame, GstNmsMeta& meta, const Move& crop) {
  frame.size = crop.from;
  read(frame);
  frame.size = crop.to;
  for (Object& object : frame.objects) {
    if (object.meta != &meta) continue;
    const std::optional<nms::Box> box = crop.visible(object.box);
    (box ? object.is_moved : object.is_removed) = true;
    object.box = box.value_or(object.box);
    if (object.rotated) object.rotated = crop.of(*object.rotated);
  }
  update_foreign(frame);
  move_boxes(meta, crop);
  meta.crop = crop_of(frame.buffer);
}

}  // namespace

std::vector<Frame> frames_of(GstBuffer* buffer, FrameSize size) {
  std::vector<Frame> frames = list_frames(buffer, size);
  std::shared_ptr<GstBuffer> copy;
  for (std::size_t i = 0; i < frames[0].metas.size(); ++i) {
    const std::optional<Move> crop = pending_crop(buffer, *frames[0].metas[i], size);
    if (!crop) continue;
    if (gst_buffer_is_writable(buffer) == FALSE) {
      copy.reset(buffer = gst_buffer_copy(buffer), [](GstBuffer* own) { gst_buffer_unref(own); });
      frames = list_frames(buffer, size);
      for (Frame& frame : frames) frame.copy = copy;
    }
    follow_crop(frames[0], *frames[0].metas[i], *crop);
  }
  return frames;
}

const Adapter* adapter_for(const Frame& frame, Kind kind) {
  if (kind == kDeepStream) return frame.deepstream != nullptr ? deepstream_adapter() : nullptr;
  // These cannot say which frame of a batch they are about.
  if (frame.batch_index != 0) return nullptr;
  return kind == kRoi ? roi_adapter() : analytics_adapter();
}

Kinds usual_kinds(const Frame& frame) {
  return frame.deepstream != nullptr ? 1U << kDeepStream : 1U << kRoi | 1U << kAnalytics;
}

bool has_foreign_objects(const Frame& frame) {
  return std::any_of(kKinds.begin(), kKinds.end(), [&](Kind kind) {
    const Adapter* adapter = adapter_for(frame, kind);
    return adapter != nullptr && adapter->has_any(frame);
  });
}

void read(Frame& frame) {
  frame.objects.clear();
  for (GstNmsMeta* meta : frame.metas)
    read_rows(*meta, current_of(*meta), frame.size, frame.objects);
  for (const Kind kind : {kRoi, kAnalytics, kDeepStream}) {
    if (const Adapter* adapter = adapter_for(frame, kind)) read_kind(frame, kind, *adapter);
  }
  if (frame.deepstream != nullptr && !frame.metas.empty()) drop_rows_that_deepstream_dropped(frame);
  break_circles(frame.objects);
}

void update(Frame& frame, const Objects& kept, std::vector<GstNmsMeta*> metas) {
  update_foreign(frame);
  std::map<GstNmsMeta*, Objects> rows;
  for (GstNmsMeta* meta : metas) rows[meta];
  for (const Object& object : frame.objects) {
    if (object.meta != nullptr && object.is_changed()) rows[object.meta];
  }
  for (Object* object : kept) {
    if (rows.count(object->meta) != 0) rows[object->meta].push_back(object);
  }
  for (const auto& [meta, objects] : rows) update_rows(*meta, frame.size, objects);
}

void publish(const Frame& frame, GstNmsMeta& meta, const Objects& objects, Kinds kinds) {
  if (meta.published == 0) meta.published_size = frame.size;
  Objects lacking;
  lacking.reserve(objects.size());
  for (const Kind kind : kKinds) {
    const Adapter* adapter = adapter_for(frame, kind);
    if ((kinds & 1U << kind) == 0 || adapter == nullptr) continue;
    lacking.clear();
    std::copy_if(objects.begin(), objects.end(), std::back_inserter(lacking),
                 [&](Object* one) { return one->meta == &meta && one->handles[kind] == nullptr; });
    adapter->add(frame, lacking);
    meta.published |= 1U << kind;
  }
}

Objects all_of(std::vector<Object>& objects) {
  Objects all;
  all.reserve(objects.size());
  for (Object& object : objects) all.push_back(&object);
  return all;
}

std::vector<Frame> read_objects(GstBuffer* buffer, FrameSize size, Stage stage) {
  std::vector<Frame> frames = frames_of(buffer, size);
  for (Frame& frame : frames) {
    if (stage == Stage::current || !frame.was_examined) read(frame);
    if (stage == Stage::current) continue;
    frame.objects.clear();
    for (GstNmsMeta* meta : frame.metas)
      read_rows(*meta, *meta->candidates, frame.size, frame.objects);
  }
  return frames;
}

void write_tracks(GstBuffer* buffer, FrameSize size, const std::vector<FrameTracks>& tracks,
                  const std::string& producer) {
  std::vector<Frame> frames = read_objects(buffer, size);
  const auto is_bridged = [](const FrameTracks& frame) { return frame.is_bridged; };
  add_geometry(buffer).history.is_bridged = std::all_of(tracks.begin(), tracks.end(), is_bridged);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    Frame& frame = frames[i];
    for (std::size_t place = 0; place < frame.objects.size(); ++place) {
      const std::uint64_t id = tracks.at(i).ids.at(place);
      if (id == kNoTrack) continue;
      frame.objects[place].track_id = id;
      frame.objects[place].is_tracked = true;
    }
    for (const FrameTracks::Reclassed& change : tracks.at(i).reclassed) {
      Object& object = frame.objects.at(change.place);
      object.class_id = change.class_id;
      object.label = change.label;
      object.is_reclassed = true;
    }
    update(frame, all_of(frame.objects));

    std::vector<Object> carried = tracks.at(i).carried;
    if (carried.empty()) continue;
    for (Object& object : carried) object.handles = {};
    GstNmsMeta& meta = add_rows(frame, all_of(carried), producer);
    publish(frame, meta, all_of(carried), usual_kinds(frame));
    // Nobody detected them, so they have no candidates.
    Detections none = new_detections(0, frame.size);
    none->is_sealed = meta.is_carried = true;
    gst_nms_detections_unref(std::exchange(meta.candidates, none.release()));
  }
}

}  // namespace nmsgst
