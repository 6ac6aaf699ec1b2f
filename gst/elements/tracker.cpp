// nmstracker gives survivors ids that last from frame to frame, and carries them over the frames
// that the detector skips. Its defaults suit hiding; profile=analytics is for counting.
//
//   gst-launch-1.0 filesrc location=crowd.mkv ! decodebin ! cnnfacedetect model=yunet.onnx
//     interval=2 ! nmsfilter ! nmstracker ! nmsoverlay ! videoconvert ! autovideosink sync=false
#include "tracking/tracker.h"

#include <cmath>
#include <map>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "gst/adapters/objects.h"
#include "gst/common/element.h"
#include "gst/common/properties.h"
#include "gst/elements/elements.h"
#include "tracking/frame_clock.h"

namespace nmsgst {
namespace {

using tracking::ProfileValues;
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

/// A number that is the profile's until it is set, so that the order of setting does not matter.
template <typename Value>
Property profile_property(const char* name, const char* blurb,
                          std::optional<Value> Settings::*chosen, Value ProfileValues::*in_use,
                          double least, double most) {
  const GType type = std::is_same_v<Value, float> ? G_TYPE_FLOAT : G_TYPE_UINT;
  return {number_spec(name, blurb, type, least, most, Settings{}.values().*in_use, kWhenPlaying),
          [in_use](Element& element, GValue* value) {
            set_number(value, config_of<Settings>(element).values().*in_use);
          },
          [chosen](Element& element, const GValue* value) {
            config_of<Settings>(element).*chosen = static_cast<Value>(get_number(value));
          }};
}

class TrackerElement : public Configured<Settings> {
 public:
  void stop() override {
    streams_.clear();
    next_id_ = 1;
    has_warned_ = false;
    frames_with_objects_ = 0;
  }

  void on_event(GstEvent* event) override {
    const GstEventType type = GST_EVENT_TYPE(event);
    if (type == GST_EVENT_FLUSH_STOP || type == GST_EVENT_STREAM_START) streams_.clear();
  }

  void process(GstBuffer* buffer) override {
    const Settings settings = config();
    Followed& followed = streams_[stream().index];
    if (followed.start_seqnum != stream().start_seqnum) followed = {stream().start_seqnum};
    const float elapsed = periods_until(buffer, followed);
    const std::vector<Frame> frames = read_objects(buffer, frame_size());
    std::vector<tracking::Update> updates;
    std::vector<FrameTracks> tracks;
    updates.reserve(frames.size());  // `tracks` points at their labels.
    for (const Frame& objects : frames) {
      tracking::Frame frame{objects.size.width, objects.size.height, objects.was_examined, elapsed};
      frame.rate = followed.clock.rate();
      frame.sightings.reserve(objects.objects.size());
      for (const Object& object : objects.objects) {
        frame.sightings.push_back({object.box, object.score, object.class_id, object.label});
      }
      const tracking::Update& update = updates.emplace_back(
          followed.trackers[objects.source_id].update(frame, settings, next_id_));
      if (!frame.sightings.empty()) warn_if_none_is_confirmed(settings);
      FrameTracks& written = tracks.emplace_back();
      written.ids = update.ids;
      written.is_bridged = update.is_recent;
      for (const tracking::Carried& carried : update.carried) {
        written.carried.push_back(to_object(carried));
      }
      for (const tracking::Reclassed& change : update.reclassed) {
        written.reclassed.push_back({change.sighting, change.class_id, change.label.c_str()});
      }
    }
    write_tracks(buffer, frame_size(), tracks, name());
  }

 private:
  struct Followed {
    guint32 start_seqnum = GST_SEQNUM_INVALID;
    GstClockTime last_pts = 0;
    tracking::FrameClock clock = {};
    std::map<unsigned, tracking::Tracker> trackers = {};  ///< By DeepStream's source id.
  };

  float periods_until(const GstBuffer* buffer, Followed& followed) {
    if (!GST_BUFFER_PTS_IS_VALID(buffer)) return followed.clock.periods_until(std::nullopt, 0);
    const GstClockTime pts = GST_BUFFER_PTS(buffer);
    const bool is_reversed = stream().segment.rate < 0;
    if (pts < std::exchange(followed.last_pts, pts) && !is_reversed &&
        GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_DELTA_UNIT) &&
        !std::exchange(has_warned_, true)) {
      post_warning(element(),
                   "frames come out of order, as encoded B-frames do, so ids may be lost: put "
                   "nmstracker before the encoder");
    }
    const auto time = static_cast<std::int64_t>(is_reversed ? ~pts : pts);
    return followed.clock.periods_until(time, stream().frame_period());
  }

  void warn_if_none_is_confirmed(const Settings& settings) {
    constexpr std::uint64_t kPatience = 250;
    if (++frames_with_objects_ != kPatience || next_id_ != 1 || settings.new_track_score) return;
    if (settings.profile != tracking::Profile::analytics) return;
    post_warning(element(), "no object on " + std::to_string(kPatience) +
                                " frames was confident and steady enough for an id: if this "
                                "detector's scores are low, set new-track-score");
  }

  std::map<unsigned, Followed> streams_;
  std::uint64_t next_id_ = 1;
  bool has_warned_ = false;
  std::uint64_t frames_with_objects_ = 0;
};

static_assert(tracking::kNoTrack == kNoTrack);

}  // namespace

bool register_tracker(GstPlugin* plugin) {
  constexpr double kMostFrames = 100000;
  ElementInfo info{"nmstracker", "GstNmsTracker", "Object tracker", "Filter/Analyzer/Video",
                   "Gives objects lasting ids, and carries them over frames with no detection"};
  info.reads_boxes = true;
  info.properties = {
      property("profile", "How objects are matched, and the values of properties that are not set",
               &Settings::profile, "GstNmsTrackerProfile",
               {{"default", "For hiding: every object has an id at once"},
                {"analytics", "For counting and following: only confirmed tracks have ids"}}),
      property("class-agnostic",
               "A track outlasts a change of class, and reports its commonest one",
               &Settings::class_agnostic),
      profile_property("high-score", "Objects with at least this score are matched to tracks first",
                       &Settings::high_score, &ProfileValues::high_score, -HUGE_VAL, HUGE_VAL),
      profile_property("new-track-score", "An unmatched object starts a track from this score up",
                       &Settings::new_track_score, &ProfileValues::new_track_score, -HUGE_VAL,
                       HUGE_VAL),
      profile_property(
          "match-iou",
          "An object can continue a track whose predicted box it overlaps by more than this",
          &Settings::match_iou, &ProfileValues::match_iou, 0, 1),
      profile_property("max-lost", "Frames for which a track that the detector misses keeps its id",
                       &Settings::max_lost, &ProfileValues::max_lost, 0, kMostFrames),
      property("carry-skipped",
               "Give objects a predicted box on up to this many skipped frames in a row",
               &Settings::carry_skipped, 0, kMostFrames),
      property("carry-missed",
               "Give an object a predicted box when the detector misses it, up to this many times "
               "in a row",
               &Settings::carry_missed, 0, kMostFrames),
      profile_property("carry-margin",
                       "Widen a predicted box by this many standard deviations of its place",
                       &Settings::carry_margin, &ProfileValues::carry_margin, 0, 10),
  };
  return register_element<TrackerElement>(plugin, std::move(info));
}

}  // namespace nmsgst
