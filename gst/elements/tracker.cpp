// nmstracker gives survivors ids that last from frame to frame, and carries them over the frames
// that the detector skips.
//
//   gst-launch-1.0 filesrc location=crowd.mkv ! decodebin ! cnnfacedetect model=yunet.onnx
//     interval=2 ! nmsfilter ! nmstracker ! nmsoverlay ! videoconvert ! autovideosink sync=false
#include "tracking/tracker.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "gst/adapters/objects.h"
#include "gst/common/element.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"

namespace nmsgst {
namespace {

using tracking::Settings;

Object to_object(const tracking::Carried& carried) {
  Object object;
  object.box = carried.box;
  object.score = carried.score;
  object.class_id = carried.class_id;
  object.label = carried.label.c_str();
  object.track_id = carried.id;
  return object;
}

class TrackerElement : public Configured<Settings> {
 public:
  void stop() override {
    forget();
    next_id_ = 1;
  }

  void set_caps(GstCaps* caps) override {
    int frames = 0;
    int seconds = 1;
    gst_structure_get_fraction(gst_caps_get_structure(caps, 0), "framerate", &frames, &seconds);
    frames_per_second_ = static_cast<double>(frames) / seconds;
  }

  void on_event(GstEvent* event) override {
    const GstEventType type = GST_EVENT_TYPE(event);
    if (type == GST_EVENT_FLUSH_STOP || type == GST_EVENT_STREAM_START) forget();
  }

  void process(GstBuffer* buffer) override {
    const Settings settings = config();
    const float elapsed = frames_since_last(GST_BUFFER_PTS(buffer));
    const std::vector<FrameObjects> frames = read_objects(buffer, frame_size());
    std::vector<tracking::Update> updates;
    std::vector<FrameTracks> tracks;
    updates.reserve(frames.size());  // Carried objects point at their labels.
    for (const FrameObjects& objects : frames) {
      tracking::Frame frame{objects.size.width, objects.size.height, objects.was_examined, elapsed};
      for (const Object& object : objects.objects) {
        frame.sightings.push_back({object.box, object.score, object.class_id, object.label});
      }
      const tracking::Update& update =
          updates.emplace_back(trackers_[objects.source_id].update(frame, settings, next_id_));
      FrameTracks& written = tracks.emplace_back();
      written.ids = update.ids;
      for (const tracking::Carried& carried : update.carried) {
        written.carried.push_back(to_object(carried));
      }
    }
    write_tracks(buffer, frame_size(), tracks, name());
  }

 private:
  void forget() {
    trackers_.clear();
    last_pts_ = GST_CLOCK_TIME_NONE;
  }

  /// More than one where a leaky queue has dropped frames.
  float frames_since_last(GstClockTime pts) {
    const GstClockTime last = std::exchange(last_pts_, pts);
    if (!GST_CLOCK_TIME_IS_VALID(pts) || !GST_CLOCK_TIME_IS_VALID(last) || pts <= last) return 1;
    const double frames = static_cast<double>(pts - last) / GST_SECOND * frames_per_second_;
    return static_cast<float>(std::max(std::round(frames), 1.0));
  }

  std::map<unsigned, tracking::Tracker> trackers_;
  std::uint64_t next_id_ = 1;
  GstClockTime last_pts_ = GST_CLOCK_TIME_NONE;
  double frames_per_second_ = 0;
};

static_assert(tracking::kNoTrack == kNoTrack);

}  // namespace

bool register_tracker(GstPlugin* plugin) {
  constexpr double kMostFrames = 100000;
  ElementInfo info{"nmstracker", "GstNmsTracker", "Object tracker", "Filter/Analyzer/Video",
                   "Gives objects lasting ids, and carries them over frames with no detection"};
  info.properties = {
      property("high-score", "Objects with at least this score are matched to tracks first",
               &Settings::high_score, -HUGE_VAL, HUGE_VAL),
      property("new-track-score", "An unmatched object starts a track from this score up",
               &Settings::new_track_score, -HUGE_VAL, HUGE_VAL),
      property("match-iou", "An object can continue a track whose prediction it overlaps by more",
               &Settings::match_iou, 0, 1),
      property("max-lost", "Frames for which a track that the detector misses keeps its id",
               &Settings::max_lost, 0, kMostFrames),
      property("carry-skipped", "Skipped frames in a row over which objects are carried",
               &Settings::carry_skipped, 0, kMostFrames),
      property("carry-missed",
               "Times in a row that the detector may miss an object that is carried",
               &Settings::carry_missed, 0, kMostFrames),
      property("carry-margin",
               "Widens a carried box by this many standard deviations of its predicted place",
               &Settings::carry_margin, 0, 10),
  };
  return register_element<TrackerElement>(plugin, std::move(info));
}

}  // namespace nmsgst
