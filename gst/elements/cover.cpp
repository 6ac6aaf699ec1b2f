// nmscover adds boxes for hiding: before an object is first found, after it is last seen, and
// through the gaps in its track. It holds frames back to see what comes.
//
//   gst-launch-1.0 filesrc location=crowd.mkv ! decodebin ! cnnfacedetect model=yunet.onnx !
//     nmsfilter ! nmstracker max-lost=60 ! nmscover ! nmsoverlay mode=blur ! x264enc ! mp4mux !
//     filesink location=blurred.mp4
#include "tracking/cover.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "gst/adapters/objects.h"
#include "gst/common/element.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "gst/nms/private.h"
#include "tracking/frame_clock.h"

namespace nmsgst {
namespace {

using tracking::CoverSettings;
using tracking::Spot;

/// Boxes are kept at this size, so that they outlast a change of the frame's.
constexpr FrameSize kAnySize{1024, 1024};

class CoverElement : public Configured<CoverSettings> {
  void start() override {
    cover_ = tracking::Cover(config());
    clock_ = {};
    set_delay(cover_.delay());
  }

  void on_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP) start();
  }

  void process(GstBuffer* buffer) override {
    const Frame frame = only_frame_of(buffer);
    const Scale scale(frame.size, kAnySize);
    std::vector<Spot> seen;
    for (const Object& object : frame.objects) {
      if (object.meta != nullptr && object.meta->is_carried) continue;
      seen.push_back(
          {object.track_id, scale(object.box), object.score, object.class_id, object.label});
    }
    std::optional<std::int64_t> time;
    if (GST_BUFFER_PTS_IS_VALID(buffer)) time = static_cast<std::int64_t>(GST_BUFFER_PTS(buffer));
    cover_.see(std::move(seen), clock_.periods_until(time, stream().frame_period()));
  }

  void finish(GstBuffer* buffer) override {
    const std::vector<Spot> patches = cover_.next_patches();
    if (patches.empty()) return;
    const Frame frame = only_frame_of(buffer);
    const Scale scale(kAnySize, frame.size);
    FrameTracks added;
    added.ids.assign(frame.objects.size(), kNoTrack);
    const GeometryMeta* geometry = geometry_of(buffer);
    added.is_bridged = geometry != nullptr && geometry->history.is_bridged;
    for (const Spot& patch : patches) {
      Object object;
      object.box = clipped(scale(patch.box), frame.size);
      object.score = patch.score;
      object.class_id = patch.class_id;
      object.label = patch.label.c_str();
      object.track_id = patch.id;
      if (object.box.x1 < object.box.x2 && object.box.y1 < object.box.y2) {
        added.carried.push_back(object);
      }
    }
    write_tracks(buffer, frame_size(), {added}, name());
  }

  Frame only_frame_of(GstBuffer* buffer) const {
    std::vector<Frame> frames = read_objects(buffer, frame_size());
    if (frames.size() != 1 || frames[0].deepstream != nullptr) {
      throw ElementError(GST_STREAM_ERROR_FORMAT,
                         "nmscover takes one video, not a batch: put it after the demuxer");
    }
    return std::move(frames[0]);
  }

  tracking::Cover cover_;
  tracking::FrameClock clock_;
};

}  // namespace

bool register_cover(GstPlugin* plugin) {
  constexpr double kMostFrames = 1000;
  ElementInfo info{"nmscover",
                   "GstNmsCover",
                   "Track cover",
                   "Filter/Analyzer/Video",
                   "Adds boxes before, after and in the gaps of each track, for a hiding overlay",
                   "video/x-raw(ANY), width=[1, max], height=[1, max]"};
  info.reads_boxes = true;
  info.properties = {
      property("frames-before", "Frames on which an object is covered before it is found",
               &CoverSettings::frames_before, 0, kMostFrames, kWhenReady),
      property("frames-after", "Frames on which an object is covered after it was seen",
               &CoverSettings::frames_after, 0, kMostFrames, kWhenReady),
      property("max-gap", "The longest gap in a track that is covered, and the frames held back",
               &CoverSettings::max_gap, 0, kMostFrames, kWhenReady),
      property("growth",
               "What an added box gains on each side for each frame from the nearest sighting, as "
               "a share of its size",
               &CoverSettings::growth, 0, 1, kWhenReady),
  };
  return register_element<CoverElement>(plugin, std::move(info));
}

}  // namespace nmsgst
