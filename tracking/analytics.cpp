#include "tracking/analytics.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "tracking/assignment.h"
#include "tracking/box_index.h"
#include "tracking/parts.h"

namespace tracking {
namespace {

// The cost of a pair is a negative log-likelihood. To MotionModel's cost, these add for:
constexpr double kNoOverlapCost = 3;
constexpr double kWeakCost = 5.5;         // a score at level 0,
constexpr double kLevelChangeCost = 2.7;  // a score unlike the track's last,
constexpr double kUnconfirmedCost = 3;
constexpr double kLostCost = 1;
constexpr double kLongLostCost = 0.5;  // times the logarithm of the misses,
constexpr double kPartCost = 4;        // and a part of an object that was whole.
/// A pair that costs this much is no pair.
constexpr double kMostCost = 14;
/// However long a track has been lost, a sighting on its very spot costs no more than the first.
/// The second is for no overlap.
constexpr double kSpotCost = 9;
constexpr double kOffSpotCost = 15;

/// A weak sighting must overlap the prediction by this much.
constexpr double kWeakOverlap = 0.4;
/// Below this level it is most likely clutter, and needs more overlap and a track that is not lost.
constexpr double kClutterLevel = 0.2;
constexpr double kClutterOverlap = 0.8;

/// The share of the camera's latest movement that is expected to go on.
constexpr double kPanShare = 0.3;
constexpr std::size_t kFewestWitnesses = 2;

// How far an object may leap from where it was expected: in its own sizes, and in its last steps.
constexpr double kFirstLeap = 4;
constexpr double kLeapInSizes = 0.75;
constexpr double kLeapInSteps = 2.5;
constexpr double kLeapSizeRatio = 1.25;

// What a sighting adds to the evidence for a track, which is confirmed at 1.
constexpr double kLevelEvidence = 1.4;
constexpr double kNeutralLevel = 0.6;
constexpr double kRankEvidence = 1.4;
constexpr double kOverlapEvidence = 0.7;
constexpr double kLeastEvidence = 0.1;
/// A sighting that overlaps a confirmed one by more is a second box for the same object.
constexpr double kDuplicateOverlap = 0.8;

/// Bounds the work where many boxes lie on one spot.
constexpr std::size_t kMostNeighbours = 256;

enum class Pass { confident, weak };

struct Seen {
  std::size_t number;  ///< Among the frame's sightings.
  const Sighting* sighting;
  Measurement measurement;
  float level;
  bool is_confident;
  bool can_start;
  std::size_t track = kUnassigned;
  bool has_leapt = false;
};

BoxIndex index_of(const std::vector<Seen>& seen) {
  std::vector<BoxIndex::Entry> entries;
  entries.reserve(seen.size());
  for (const Seen& one : seen) entries.push_back({one.measurement.box, entries.size()});
  return BoxIndex(std::move(entries));
}

bool are_alike(double a, double b) { return std::max(a, b) <= kLeapSizeRatio * std::min(a, b); }

}  // namespace

/// The work on one frame.
class Analytics::Round {
 public:
  Round(Analytics& owner, const Frame& frame, const Settings& settings, std::vector<Track>& tracks)
      : owner_(owner),
        model_(owner.model_),
        settings_(settings),
        tracks_(tracks),
        seen_(read(frame)),
        index_(index_of(seen_)) {}

  std::vector<Seen> run() {
    follow_camera();
    match(Pass::confident);
    match(Pass::weak);
    match_leaps();
    start_tracks();
    confirm_tracks();
    return std::move(seen_);
  }

 private:
  [[nodiscard]] std::vector<Seen> read(const Frame& frame) const {
    const ScoreScale& scores = owner_.scores_;
    const float high = settings_.high_score.value_or(scores.least_confident());
    const float start = settings_.new_track_score.value_or(scores.least_confident());
    std::vector<Seen> all;
    all.reserve(frame.sightings.size());
    for (std::size_t i = 0; i < frame.sightings.size(); ++i) {
      const Sighting& one = frame.sightings[i];
      if (!is_trackable(one.box, one.score)) continue;
      const float level = scores.level(one.score);
      const bool can_start = one.score >= start;
      const bool is_confident = one.score >= high || (can_start && !settings_.high_score);
      all.push_back({i, &one, {one.box, level}, level, is_confident, can_start});
    }
    return all;
  }

  const std::vector<std::size_t>& near(const nms::Box& box) {
    return index_.find(box, kMostNeighbours);
  }

  [[nodiscard]] bool is_allowed(const Track& track, const Seen& seen) const {
    return track.can_be(*seen.sighting, settings_) &&
           (!settings_.match_iou ||
            iou(track.motion.box(), seen.measurement.box) > *settings_.match_iou);
  }

  void follow_camera() {
    auto& camera = owner_.camera_;
    const Pair shake{static_cast<float>(2 * camera[kX].shake()),
                     static_cast<float>(2 * camera[kY].shake())};
    std::array<std::vector<CameraAxis::Offset>, 2> errors;
    for (const Track& track : tracks_) {
      if (!track.is_confirmed || track.missed > 1 || (track.part && track.part->is_certain))
        continue;
      const Measurement* best = nullptr;
      double least = kMostCost;
      for (const std::size_t i : near(model_.reach(track.motion, shake))) {
        if (!seen_[i].is_confident || !track.can_be(*seen_[i].sighting, settings_)) continue;
        const MotionModel::Cost cost = model_.cost(track.motion, seen_[i].measurement, shake);
        if (cost.error + cost.doubt >= least) continue;
        least = cost.error + cost.doubt;
        best = &seen_[i].measurement;
      }
      if (best == nullptr) continue;
      for (const std::size_t axis : {kX, kY}) {
        // An edge that something hides moves the centre, and says nothing of the camera.
        const double growth = best->values[kWidth + axis] - track.motion.value(kWidth + axis);
        errors[axis].push_back({best->values[axis] - track.motion.value(axis),
                                model_.variance(track.motion, *best, axis) + square(growth / 2)});
      }
    }
    if (errors[kX].size() < kFewestWitnesses) return;
    for (const std::size_t axis : {kX, kY}) {
      const CameraAxis::Offset offset = camera[axis].estimate(errors[axis]);
      const double speed = kPanShare * offset.distance / std::max(owner_.gap_, 1.0);
      const double variance = offset.variance / model_.jitter(axis);
      for (Track& track : tracks_) {
        track.motion.shift(axis, offset.distance, speed, variance);
        if (track.part) track.part->whole.shift(axis, offset.distance, speed, variance);
      }
    }
  }

  [[nodiscard]] double least_overlap(const Track& track, const Seen& seen) const {
    if (seen.is_confident || settings_.match_iou) return 0;
    if (seen.level >= kClutterLevel) return kWeakOverlap;
    return track.missed > 1 ? 1 : kClutterOverlap;
  }

  [[nodiscard]] double cost_of(const Track& track, const Motion& motion, const Measurement& box,
                               const Seen& seen) const {
    const float overlap = iou(motion.box(), box.box);
    if (overlap < least_overlap(track, seen)) return kMostCost;
    const MotionModel::Cost cost = model_.cost(motion, box);
    const double lost =
        track.missed > 1 ? kLostCost + kLongLostCost * std::log(track.missed - 1) : 0;
    return std::min(cost.error + cost.doubt + lost + kNoOverlapCost * (1 - overlap),
                    kSpotCost + kOffSpotCost * (1 - overlap));
  }

  [[nodiscard]] double cost_of(const Track& track, const Seen& seen) const {
    double cost = cost_of(track, track.motion, seen.measurement, seen);
    const double of_score =
        kWeakCost * (1 - seen.level) + kLevelChangeCost * std::abs(seen.level - track.level);
    if (!track.is_confirmed) return cost + of_score + kUnconfirmedCost;
    const Motion& whole = whole_of(track);
    if (const std::optional<nms::Box> all = completed(seen.measurement.box, track)) {
      const double extra = track.part && track.part->is_certain ? 0 : kPartCost;
      cost = std::min(cost, extra + cost_of(track, whole, {*all, seen.level}, seen));
    }
    return cost + of_score;
  }

  /// `gain_of` is positive for a possible pair, and at most 1.
  template <typename Reach, typename Gain, typename Take>
  void pair_up(const Reach& reach_of, const Gain& gain_of, const Take& take) {
    std::vector<std::vector<Option>> options(tracks_.size());
    bool has_options = false;
    for (std::size_t place = 0; place < tracks_.size(); ++place) {
      const Track& track = tracks_[place];
      if (track.unseen == 0) continue;
      const std::optional<nms::Box> reach = reach_of(track);
      if (!reach) continue;
      for (const std::size_t i : near(*reach)) {
        if (seen_[i].track != kUnassigned || !is_allowed(track, seen_[i])) continue;
        const double gain = gain_of(track, seen_[i]);
        if (gain > 0) options[place].push_back({i, gain});
      }
      keep_best(options[place]);
      has_options = has_options || !options[place].empty();
    }
    if (!has_options) return;
    const std::vector<std::size_t> chosen = assign(options, seen_.size());
    for (std::size_t place = 0; place < chosen.size(); ++place) {
      if (chosen[place] == kUnassigned) continue;
      Seen& seen = seen_[chosen[place]];
      take(tracks_[place], seen);
      seen.track = place;
      tracks_[place].note(*seen.sighting);
      tracks_[place].level = seen.level;
    }
  }

  void match(Pass pass) {
    pair_up([&](const Track& track) { return std::optional(model_.reach(track.motion)); },
            [&](const Track& track, const Seen& seen) {
              const bool is_its_turn = seen.is_confident == (pass == Pass::confident);
              return is_its_turn ? 1 - cost_of(track, seen) / kMostCost : 0;
            },
            [&](Track& track, const Seen& seen) {
              if (track.is_confirmed && track.missed <= 1) {
                model_.learn(track.motion, seen.measurement, seen_.size());
              }
              correct_with_parts(track, seen.measurement, seen.level, model_);
            });
  }

  [[nodiscard]] double longest_leap(const Track& track) const {
    const double size = std::min(track.motion.value(kWidth), track.motion.value(kHeight));
    if (track.is_new) return kFirstLeap * size;
    const Pair speed = track.motion.speed();
    return kLeapInSizes * size + kLeapInSteps * owner_.gap_ * std::hypot(speed.x, speed.y);
  }

  /// Another track's object is where this one was expected, so it is more likely hidden than gone.
  [[nodiscard]] bool is_covered(const Track& track) {
    const std::vector<std::size_t>& others = near(track.motion.box());
    return std::any_of(others.begin(), others.end(),
                       [&](std::size_t i) { return seen_[i].track != kUnassigned; });
  }

  // A small fast object is clear of its own box before its speed is known, and when it bounces.
  void match_leaps() {
    pair_up(
        [&](const Track& track) -> std::optional<nms::Box> {
          if (track.missed > 1 || (track.is_confirmed && is_covered(track))) return std::nullopt;
          const auto leap = static_cast<float>(longest_leap(track));
          const nms::Box box = track.motion.box();
          return nms::Box{box.x1 - leap, box.y1 - leap, box.x2 + leap, box.y2 + leap};
        },
        [&](const Track& track, const Seen& seen) {
          const Quad& values = seen.measurement.values;
          const Motion& motion = track.motion;
          if (!seen.is_confident || !are_alike(values[kWidth], motion.value(kWidth)) ||
              !are_alike(values[kHeight], motion.value(kHeight))) {
            return 0.0;
          }
          return 1 - std::hypot(values[kX] - motion.value(kX), values[kY] - motion.value(kY)) /
                         longest_leap(track);
        },
        [&](Track& track, Seen& seen) {
          const auto change = [&](std::size_t axis) {
            return static_cast<float>((seen.measurement.values[axis] - track.motion.value(axis)) /
                                      std::max(owner_.gap_, 1.0));
          };
          const Pair speed = track.motion.speed();
          track.motion =
              model_.start(seen.measurement, {speed.x + change(kX), speed.y + change(kY)});
          track.part.reset();
          seen.has_leapt = true;
        });
  }

  void start_tracks() {
    std::optional<Pair> speed;
    for (Seen& seen : seen_) {
      if (seen.track != kUnassigned || !seen.can_start) continue;
      if (!speed) speed = usual_speed(tracks_);
      seen.track = tracks_.size();
      tracks_.emplace_back(*seen.sighting, model_.start(seen.measurement, *speed)).level =
          seen.level;
    }
  }

  [[nodiscard]] double evidence_of(const Seen& seen) {
    float overlap = 0;
    for (const std::size_t i : near(seen.measurement.box)) {
      if (seen_[i].track == kUnassigned) continue;
      const Track& other = tracks_[seen_[i].track];
      if (!other.is_confirmed || !other.can_be(*seen.sighting, settings_)) continue;
      overlap = std::max(overlap, iou(seen.measurement.box, seen_[i].measurement.box));
    }
    if (overlap > kDuplicateOverlap) return 0;
    // Whoever sets the score has said what is enough.
    if (settings_.new_track_score) return 1;
    return std::max(kLeastEvidence, kLevelEvidence * (seen.level - kNeutralLevel) +
                                        kRankEvidence * owner_.scores_.rank(seen.sighting->score) -
                                        kOverlapEvidence * overlap);
  }

  // Any two boxes make a leap, so only a sighting that was predicted can confirm a track.
  void confirm_tracks() {
    for (const Seen& seen : seen_) {
      if (seen.track == kUnassigned || tracks_[seen.track].is_confirmed) continue;
      Track& track = tracks_[seen.track];
      if (seen.can_start) track.evidence += static_cast<float>(evidence_of(seen));
      track.is_confirmed = track.evidence >= 1 && !track.is_new && !seen.has_leapt;
    }
  }

  Analytics& owner_;
  MotionModel& model_;
  const Settings& settings_;
  std::vector<Track>& tracks_;
  std::vector<Seen> seen_;
  BoxIndex index_;
};

void Analytics::predict(double frames, double rate, std::vector<Track>& tracks) {
  gap_ += frames;
  model_.set_rate(rate);
  for (Track& track : tracks) {
    if (track.missed > 1) track.motion.stop_growing();
    model_.predict(track.motion, frames);
    if (track.part) model_.predict(track.part->whole, frames);
  }
}

std::vector<std::size_t> Analytics::follow(const Frame& frame, const Settings& settings,
                                           std::vector<Track>& tracks) {
  std::vector<std::size_t> places(frame.sightings.size(), kUnassigned);
  if (!places.empty()) {
    scores_.learn(frame.sightings);
    for (const Seen& seen : Round(*this, frame, settings, tracks).run()) {
      places[seen.number] = seen.track;
    }
    std::vector<float> clutter;
    for (std::size_t i = 0; i < places.size(); ++i) {
      const Sighting& one = frame.sightings[i];
      const bool has_continued = places[i] != kUnassigned && !tracks[places[i]].is_new;
      if (!has_continued && is_trackable(one.box, one.score)) clutter.push_back(one.score);
    }
    scores_.learn_clutter(std::move(clutter));
  }
  if (frame.was_examined) gap_ = 0;
  return places;
}

}  // namespace tracking
