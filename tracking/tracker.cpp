#include "tracking/tracker.h"

#include <algorithm>

#include "tracking/assignment.h"
#include "tracking/standard.h"

namespace tracking {
namespace {

/// A straight line says little about where an object is after more frames than this.
constexpr float kLongestPrediction = 30;
/// Times in a row that the detector may miss a track that is not yet confirmed.
constexpr unsigned kMostMissedUnconfirmed = 1;

}  // namespace

Update Tracker::update(const Frame& frame, const Settings& settings, std::uint64_t& next_id) {
  if (frame.sightings.size() > kMaxObjects) {
    throw nms::Error(std::to_string(frame.sightings.size()) +
                     " objects are more than the tracker's limit of " +
                     std::to_string(kMaxObjects) + " a frame; put nmsfilter before it");
  }
  predict(frame, settings.profile);
  const std::vector<std::size_t> places = settings.profile == Profile::analytics
                                              ? analytics_.follow(frame, settings, tracks_)
                                              : follow_by_overlap(frame, settings, tracks_);

  Update update{std::vector(places.size(), kNoTrack), {}};
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (places[i] == kUnassigned || !tracks_[places[i]].is_confirmed) continue;
    Track& track = tracks_[places[i]];
    if (track.id == kNoTrack) track.id = next_id++;
    update.ids[i] = track.id;
    const ClassVotes::Class& commonest = track.classes.commonest();
    if (!commonest.is_that_of(frame.sightings[i])) {
      update.reclassed.push_back({i, commonest.id, commonest.label});
    }
  }
  end_tracks(settings);
  carry(settings, update);
  return update;
}

void Tracker::predict(const Frame& frame, Profile profile) {
  const bool is_resized = frame.width != width_ || frame.height != height_;
  const bool has_sizes = std::min({frame.width, frame.height, width_, height_}) != 0;
  const float frames = std::min(frame.elapsed, kLongestPrediction);
  for (Track& track : tracks_) {
    if (is_resized || profile != Profile::analytics) track.part.reset();
    if (is_resized && has_sizes) {
      track.motion.rescale(static_cast<double>(frame.width) / width_,
                           static_cast<double>(frame.height) / height_);
    }
    if (profile != Profile::analytics) track.motion.predict(frames);
    ++track.unseen;
    if (frame.was_examined) ++track.missed;
  }
  if (profile == Profile::analytics) analytics_.predict(frames, frame.rate, tracks_);
  const auto has_overflowed = [](const Track& track) { return track.motion.has_overflowed(); };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), has_overflowed), tracks_.end());
  width_ = frame.width;
  height_ = frame.height;
  skipped_in_a_row_ = frame.was_examined ? 0 : skipped_in_a_row_ + 1;
  has_examined_ = has_examined_ || frame.was_examined;
}

void Tracker::end_tracks(const Settings& settings) {
  // Lost tracks would otherwise pile up, to many times the work that kMaxObjects allows.
  const bool is_full = tracks_.size() > kMaxObjects;
  const unsigned max_lost = settings.values().max_lost;
  const auto has_ended = [&](const Track& track) {
    if (is_full && track.missed != 0) return true;
    if (!track.is_confirmed && track.missed > kMostMissedUnconfirmed) return true;
    const bool is_carried =
        track.missed <= settings.carry_missed && skipped_in_a_row_ <= settings.carry_skipped;
    return !is_carried && track.unseen > max_lost;
  };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), has_ended), tracks_.end());
}

void Tracker::carry(const Settings& settings, Update& update) const {
  update.is_recent = has_examined_ && skipped_in_a_row_ <= settings.carry_skipped;
  if (skipped_in_a_row_ > settings.carry_skipped) return;
  const float deviations = settings.values().carry_margin;
  for (const Track& track : tracks_) {
    if (track.unseen == 0 || track.missed > settings.carry_missed || !track.is_confirmed) continue;
    nms::Box box = widened(track.motion.box(), track.motion.margin(deviations));
    if (width_ != 0) {
      box = {std::max(box.x1, 0.0F), std::max(box.y1, 0.0F),
             std::min(box.x2, static_cast<float>(width_)),
             std::min(box.y2, static_cast<float>(height_))};
    }
    if (nms::is_empty(box)) continue;
    const ClassVotes::Class& commonest = track.classes.commonest();
    update.carried.push_back({track.id, box, track.score, commonest.id, commonest.label});
  }
}

}  // namespace tracking
