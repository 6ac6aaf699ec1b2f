#include "gst/adapters/objects.h"

#include <numeric>
#include <utility>

#include "gst/adapters/scene.h"
#include "gst/common/packed.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

std::vector<Object> candidates_of(const Scene& scene) {
  std::vector<Object> objects;
  for (const GstNmsMeta* meta : scene.metas) {
    const GstNmsDetections& host = on_host(*meta->candidates);
    const RowReader reader(host, *meta, scene.frame.size);
    for (std::uint32_t row = 0; row < host.count; ++row) reader.read(row, objects.emplace_back());
  }
  return objects;
}

std::vector<Object> current_objects_of(const Scene& scene) {
  const Entries entries = entries_of(scene);
  std::vector<Object> objects;
  objects.reserve(entries.size());
  for (const Entry& entry : entries) objects.push_back(entry.object);
  return objects;
}

std::vector<std::size_t> all_of(const Entries& entries) {
  std::vector<std::size_t> places(entries.size());
  std::iota(places.begin(), places.end(), 0);
  return places;
}

}  // namespace

std::vector<FrameObjects> read_objects(GstBuffer* buffer, FrameSize size, Stage stage) {
  std::vector<FrameObjects> frames;
  for (const Scene& scene : read_scenes(buffer, size)) {
    const Frame& frame = scene.frame;
    frames.push_back({frame.batch_index, frame.source_id, frame.size, frame.was_examined,
                      stage == Stage::current ? current_objects_of(scene) : candidates_of(scene)});
  }
  return frames;
}

void write_tracks(GstBuffer* buffer, FrameSize size, const std::vector<FrameTracks>& tracks,
                  const std::string& producer) {
  std::vector<Scene> scenes = read_scenes(buffer, size);
  // Carried objects go first, while labels that they share with the frame's objects are there.
  std::vector<GstNmsMeta*> carried(scenes.size(), nullptr);
  for (std::size_t i = 0; i < scenes.size(); ++i) {
    Entries entries;
    for (const Object& object : tracks.at(i).carried) entries.emplace_back().object = object;
    if (entries.empty()) continue;
    carried[i] = pack_entries(scenes[i], entries, all_of(entries), producer);
    // Nobody detected them, so they have no candidates.
    Detections none = new_detections(0, scenes[i].frame.size);
    none->is_sealed = true;
    gst_nms_detections_unref(std::exchange(carried[i]->candidates, none.release()));
  }
  for (std::size_t i = 0; i < scenes.size(); ++i) {
    Entries entries = entries_of(scenes[i]);
    for (std::size_t place = 0; place < entries.size(); ++place) {
      const std::uint64_t id = tracks[i].ids.at(place);
      if (id == kNoTrack) continue;
      entries[place].object.track_id = id;
      entries[place].is_tracked = true;
    }
    commit(scenes[i], entries, all_of(entries), {});
    if (carried[i] != nullptr) publish(scenes[i], *carried[i], scenes[i].usual_forms());
  }
}

}  // namespace nmsgst
