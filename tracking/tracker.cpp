#include "tracking/tracker.h"

#include <algorithm>
#include <cmath>

#include "nms/rules.h"
#include "tracking/assignment.h"

namespace tracking {
namespace {

/// A straight line says little about where an object is after more frames than this.
constexpr float kLongestPrediction = 30;
/// Of a box's size, on each side.
constexpr float kWidestMargin = 1;
/// Bounds the assignment's work where many boxes lie on one spot.
constexpr std::size_t kMostOptions = 16;
/// At equal overlap, a track that was seen last time wins over a lost one.
constexpr double kLostTrackWeight = 0.8;

bool is_trackable(const nms::Box& box, float score) {
  return nms::is_valid(box, score) && !nms::is_empty(box);
}

Pair margin_of(const Motion& motion, float deviations) {
  const Pair doubt = motion.doubt();
  return {std::min(deviations * doubt.x, kWidestMargin),
          std::min(deviations * doubt.y, kWidestMargin)};
}

nms::Box widened(const nms::Box& box, Pair margin) {
  const float x = margin.x * (box.x2 - box.x1);
  const float y = margin.y * (box.y2 - box.y1);
  return {box.x1 - x, box.y1 - y, box.x2 + x, box.y2 + y};
}

float iou(const nms::Box& a, const nms::Box& b) {
  return nms::scalar::overlap(nms::Overlap::iou, nms::scalar::corners(a), nms::scalar::corners(b));
}

/// The tracks that one pass may continue, from left to right.
class Predictions {
 public:
  struct Entry {
    std::size_t track;
    nms::Box box;
    Pair margin;  ///< Both boxes of a pair are widened by this.
  };

  explicit Predictions(std::vector<Entry> entries) : entries_(std::move(entries)) {
    for (Entry& entry : entries_) {
      entry.box = widened(entry.box, entry.margin);
      widest_ = std::max(widest_, entry.box.x2 - entry.box.x1);
      widest_margin_ = {std::max(widest_margin_.x, entry.margin.x),
                        std::max(widest_margin_.y, entry.margin.y)};
    }
    std::stable_sort(entries_.begin(), entries_.end(),
                     [](const Entry& a, const Entry& b) { return a.box.x1 < b.box.x1; });
  }

  /// Calls `see` with each track that overlaps the box by more than `least`, and that overlap.
  template <typename See>
  void find(const nms::Box& box, float least, const See& see) const {
    const nms::Box reach = widened(box, widest_margin_);
    auto entry = std::partition_point(entries_.begin(), entries_.end(), [&](const Entry& other) {
      return other.box.x1 < reach.x1 - widest_;
    });
    for (; entry != entries_.end() && entry->box.x1 < reach.x2; ++entry) {
      if (entry->box.y1 >= reach.y2 || entry->box.y2 <= reach.y1) continue;
      const float overlap = iou(entry->box, widened(box, entry->margin));
      if (overlap > least) see(entry->track, overlap);
    }
  }

 private:
  std::vector<Entry> entries_;
  float widest_ = 0;
  Pair widest_margin_;
};

float median(std::vector<float> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

void keep_best(std::vector<Option>& options) {
  if (options.size() <= kMostOptions) return;
  std::stable_sort(options.begin(), options.end(),
                   [](const Option& a, const Option& b) { return a.gain > b.gain; });
  options.resize(kMostOptions);
  options.shrink_to_fit();
}

}  // namespace

Update Tracker::update(const Frame& frame, const Settings& settings, std::uint64_t& next_id) {
  if (frame.sightings.size() > kMaxObjects) {
    throw nms::Error(std::to_string(frame.sightings.size()) +
                     " objects are more than the tracker's limit of " +
                     std::to_string(kMaxObjects) + " a frame; put nmsfilter before it");
  }
  predict(frame);

  Update update{std::vector(frame.sightings.size(), kNoTrack), {}};
  for (const Pass pass : {Pass::confident, Pass::doubtful, Pass::widened}) {
    match(pass, frame, settings, update);
  }
  const Pair speed = usual_speed();
  for (std::size_t i = 0; i < frame.sightings.size(); ++i) {
    const Sighting& seen = frame.sightings[i];
    const bool is_new = update.ids[i] == kNoTrack && is_trackable(seen.box, seen.score);
    if (!is_new || seen.score < settings.new_track_score) continue;
    update.ids[i] = next_id++;
    tracks_.push_back({update.ids[i], Motion(seen.box, speed), seen.score, seen.class_id,
                       std::string(seen.label)});
  }

  // Lost tracks would otherwise pile up, to many times the work that kMaxObjects allows.
  const bool is_full = tracks_.size() > kMaxObjects;
  const auto has_ended = [&](const Track& track) {
    if (is_full && track.missed != 0) return true;
    const bool is_carried =
        track.missed <= settings.carry_missed && skipped_in_a_row_ <= settings.carry_skipped;
    return !is_carried && track.unseen > settings.max_lost;
  };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), has_ended), tracks_.end());
  carry(settings, update);
  return update;
}

void Tracker::predict(const Frame& frame) {
  const bool is_resized = frame.width != width_ || frame.height != height_;
  const bool has_sizes = std::min({frame.width, frame.height, width_, height_}) != 0;
  for (Track& track : tracks_) {
    if (is_resized && has_sizes) {
      track.motion.rescale(static_cast<double>(frame.width) / width_,
                           static_cast<double>(frame.height) / height_);
    }
    track.motion.predict(std::min(frame.elapsed, kLongestPrediction));
    ++track.unseen;
    if (frame.was_examined) ++track.missed;
  }
  const auto has_overflowed = [](const Track& track) {
    const Pair doubt = track.motion.doubt();
    return !is_trackable(widened(track.motion.box(), {kWidestMargin, kWidestMargin}),
                         doubt.x + doubt.y);
  };
  tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), has_overflowed), tracks_.end());
  width_ = frame.width;
  height_ = frame.height;
  skipped_in_a_row_ = frame.was_examined ? 0 : skipped_in_a_row_ + 1;
  has_examined_ = has_examined_ || frame.was_examined;
}

// The last pass is not ByteTrack's. A small object can move clear of its own box while the detector
// skips frames, so both boxes are widened there by the doubt in the prediction.
void Tracker::match(Pass pass, const Frame& frame, const Settings& settings, Update& update) {
  if (std::find(update.ids.begin(), update.ids.end(), kNoTrack) == update.ids.end()) return;
  std::vector<Predictions::Entry> entries;
  for (std::size_t i = 0; i < tracks_.size(); ++i) {
    const Motion& motion = tracks_[i].motion;
    const bool is_widened = pass == Pass::widened;
    if (tracks_[i].unseen == 0 || (is_widened && tracks_[i].missed > 1)) continue;
    entries.push_back({i, motion.box(), margin_of(motion, is_widened ? 1 : 0)});
  }
  const Predictions predictions(std::move(entries));

  std::vector<std::vector<Option>> options(frame.sightings.size());
  for (std::size_t i = 0; i < options.size(); ++i) {
    const Sighting& seen = frame.sightings[i];
    if (update.ids[i] != kNoTrack || !is_trackable(seen.box, seen.score)) continue;
    if (pass == Pass::confident && seen.score < settings.high_score) continue;
    predictions.find(seen.box, settings.match_iou, [&](std::size_t place, float overlap) {
      const Track& track = tracks_[place];
      if (track.class_id != seen.class_id || track.label != seen.label) return;
      options[i].push_back({place, overlap * (track.missed > 1 ? kLostTrackWeight : 1)});
    });
    keep_best(options[i]);
  }

  const std::vector<std::size_t> places = assign(options, tracks_.size());
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (places[i] == kUnassigned) continue;
    Track& track = tracks_[places[i]];
    track.motion.correct(frame.sightings[i].box);
    track.score = frame.sightings[i].score;
    track.unseen = track.missed = 0;
    update.ids[i] = track.id;
  }
}

// A crowd flows one way, and so does everything under a camera that pans.
Pair Tracker::usual_speed() const {
  constexpr std::size_t kSmallestCrowd = 5;
  std::vector<float> x;
  std::vector<float> y;
  for (const Track& track : tracks_) {
    if (track.unseen != 0) continue;
    x.push_back(track.motion.speed().x);
    y.push_back(track.motion.speed().y);
  }
  return x.size() < kSmallestCrowd ? Pair{} : Pair{median(std::move(x)), median(std::move(y))};
}

void Tracker::carry(const Settings& settings, Update& update) const {
  update.is_recent = has_examined_ && skipped_in_a_row_ <= settings.carry_skipped;
  if (skipped_in_a_row_ > settings.carry_skipped) return;
  for (const Track& track : tracks_) {
    if (track.unseen == 0 || track.missed > settings.carry_missed) continue;
    nms::Box box = widened(track.motion.box(), margin_of(track.motion, settings.carry_margin));
    if (width_ != 0) {
      box = {std::max(box.x1, 0.0F), std::max(box.y1, 0.0F),
             std::min(box.x2, static_cast<float>(width_)),
             std::min(box.y2, static_cast<float>(height_))};
    }
    if (nms::is_empty(box)) continue;
    update.carried.push_back({track.id, box, track.score, track.class_id, track.label});
  }
}

}  // namespace tracking
