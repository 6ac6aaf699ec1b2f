#include "tracking/standard.h"

#include <algorithm>
#include <utility>

#include "tracking/assignment.h"
#include "tracking/box_index.h"

namespace tracking {
namespace {

/// At equal overlap, a track that was seen last time wins over a lost one.
constexpr double kLostTrackWeight = 0.8;

enum class Pass { confident, doubtful, widened };

struct Prediction {
  std::size_t track;
  nms::Box box;
  Pair margin;  ///< Both boxes of a pair are widened by this.
};

/// Of the tracks that a pass may continue, from left to right, which is the order that breaks ties.
std::vector<Prediction> predictions_for(Pass pass, const std::vector<Track>& tracks) {
  const bool is_widened = pass == Pass::widened;
  std::vector<Prediction> predictions;
  for (std::size_t i = 0; i < tracks.size(); ++i) {
    if (tracks[i].unseen == 0 || (is_widened && tracks[i].missed > 1)) continue;
    const Pair margin = tracks[i].motion.margin(is_widened ? 1 : 0);
    predictions.push_back({i, widened(tracks[i].motion.box(), margin), margin});
  }
  std::stable_sort(predictions.begin(), predictions.end(),
                   [](const Prediction& a, const Prediction& b) { return a.box.x1 < b.box.x1; });
  return predictions;
}

// The last pass is not ByteTrack's. A small object can move clear of its own box while the detector
// skips frames, so both boxes are widened there by the doubt in the prediction.
void match(Pass pass, const Frame& frame, const Settings& settings, std::vector<Track>& tracks,
           std::vector<std::size_t>& places) {
  if (std::find(places.begin(), places.end(), kUnassigned) == places.end()) return;
  const ProfileValues values = settings.values();
  const std::vector<Prediction> predictions = predictions_for(pass, tracks);
  std::vector<BoxIndex::Entry> entries;
  Pair widest;
  for (const Prediction& prediction : predictions) {
    entries.push_back({prediction.box, entries.size()});
    widest = {std::max(widest.x, prediction.margin.x), std::max(widest.y, prediction.margin.y)};
  }
  BoxIndex index(std::move(entries));

  std::vector<std::vector<Option>> options(frame.sightings.size());
  for (std::size_t i = 0; i < options.size(); ++i) {
    const Sighting& seen = frame.sightings[i];
    if (places[i] != kUnassigned || !is_trackable(seen.box, seen.score)) continue;
    if (pass == Pass::confident && seen.score < values.high_score) continue;
    std::vector<std::size_t>& near = index.find(widened(seen.box, widest));
    std::sort(near.begin(), near.end());
    for (const std::size_t key : near) {
      const Prediction& prediction = predictions[key];
      const Track& track = tracks[prediction.track];
      const float overlap = iou(prediction.box, widened(seen.box, prediction.margin));
      if (overlap > values.match_iou && track.can_be(seen, settings)) {
        options[i].push_back(
            {prediction.track, overlap * (track.missed > 1 ? kLostTrackWeight : 1)});
      }
    }
    keep_best(options[i]);
  }

  const std::vector<std::size_t> chosen = assign(options, tracks.size());
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    if (chosen[i] == kUnassigned) continue;
    Track& track = tracks[places[i] = chosen[i]];
    track.motion.correct(frame.sightings[i].box);
    track.note(frame.sightings[i]);
    track.is_confirmed = true;
  }
}

}  // namespace

std::vector<std::size_t> follow_by_overlap(const Frame& frame, const Settings& settings,
                                           std::vector<Track>& tracks) {
  std::vector<std::size_t> places(frame.sightings.size(), kUnassigned);
  for (const Pass pass : {Pass::confident, Pass::doubtful, Pass::widened}) {
    match(pass, frame, settings, tracks, places);
  }
  const Pair speed = usual_speed(tracks);
  for (std::size_t i = 0; i < places.size(); ++i) {
    const Sighting& seen = frame.sightings[i];
    const bool is_new = places[i] == kUnassigned && is_trackable(seen.box, seen.score);
    if (!is_new || seen.score < settings.values().new_track_score) continue;
    places[i] = tracks.size();
    tracks.emplace_back(seen, Motion(seen.box, speed)).is_confirmed = true;
  }
  return places;
}

}  // namespace tracking
