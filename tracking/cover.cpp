#include "tracking/cover.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "nms/rules.h"
#include "tracking/tracker.h"

namespace tracking {
namespace {

/// A speed is taken over this many frames, which evens out the detector's jitter.
constexpr std::size_t kSpeedFrames = 3;
/// Of a box's size, on each side.
constexpr double kWidestMargin = 0.5;
/// In frame periods. A straight line says little about what is further away.
constexpr double kLongestGuess = 8;

struct Sighting {
  const Spot* spot;
  std::size_t frames_away;
  double time_away;
};

/// What is known of an object on one side of a frame.
struct Side {
  std::optional<Sighting> nearest;
  std::optional<Sighting> further;  ///< With `nearest`, it gives the speed.

  void add(const Sighting& sighting) {
    if (!nearest) {
      nearest = sighting;
    } else if (sighting.frames_away - nearest->frames_away <= kSpeedFrames) {
      further = sighting;
    }
  }
};

struct Trail {
  Side past, future;
  bool is_seen_now = false;
};

nms::Box around(const nms::Box& a, const nms::Box& b) {
  return {std::min(a.x1, b.x1), std::min(a.y1, b.y1), std::max(a.x2, b.x2), std::max(a.y2, b.y2)};
}

bool touch(const nms::Box& a, const nms::Box& b) {
  return a.x1 <= b.x2 && b.x1 <= a.x2 && a.y1 <= b.y2 && b.y1 <= a.y2;
}

nms::Box grown(const nms::Box& box, double margin) {
  const auto share = static_cast<float>(std::min(margin, kWidestMargin));
  const float x = share * (box.x2 - box.x1);
  const float y = share * (box.y2 - box.y1);
  return {box.x1 - x, box.y1 - y, box.x2 + x, box.y2 + y};
}

nms::Box between(const Sighting& last, const Sighting& next, float growth) {
  const auto share = static_cast<float>(last.time_away / (last.time_away + next.time_away));
  const auto mix = [share](float from, float to) { return from + share * (to - from); };
  const nms::Box& a = last.spot->box;
  const nms::Box& b = next.spot->box;
  return grown({mix(a.x1, b.x1), mix(a.y1, b.y1), mix(a.x2, b.x2), mix(a.y2, b.y2)},
               growth * std::min(last.time_away, next.time_away));
}

/// Covers the object whether it kept its speed, stood still, or did something in between.
nms::Box beyond(const Side& side, float growth) {
  const Sighting& near = *side.nearest;
  const nms::Box& box = near.spot->box;
  const nms::Box still = grown(box, growth * near.time_away);
  if (!side.further || side.further->time_away <= near.time_away) return still;
  const nms::Box& other = side.further->spot->box;
  const auto steps = static_cast<float>(std::min(near.time_away, kLongestGuess) /
                                        (side.further->time_away - near.time_away));
  const float x = steps * (box.x1 + box.x2 - other.x1 - other.x2) / 2;
  const float y = steps * (box.y1 + box.y2 - other.y1 - other.y2) / 2;
  return around(still, {still.x1 + x, still.y1 + y, still.x2 + x, still.y2 + y});
}

// The ends of a gap are covered as if the track ended there, since a tracker may have joined two
// objects.
void add_patches(const Trail& trail, const CoverSettings& settings, std::vector<Spot>& patches) {
  const std::size_t first = patches.size();
  const auto add = [&](const Sighting& like, const nms::Box& box) {
    if (patches.size() > first && touch(patches[first].box, box)) {
      patches[first].box = around(patches[first].box, box);
    } else {
      patches.emplace_back(*like.spot).box = box;
    }
  };
  const std::optional<Sighting>& last = trail.past.nearest;
  const std::optional<Sighting>& next = trail.future.nearest;
  if (last && next && last->frames_away + next->frames_away - 1 <= settings.max_gap) {
    add(*last, between(*last, *next, settings.growth));
  }
  if (last && last->frames_away <= settings.frames_after) {
    add(*last, beyond(trail.past, settings.growth));
  }
  if (next && next->frames_away <= settings.frames_before) {
    add(*next, beyond(trail.future, settings.growth));
  }
}

}  // namespace

std::size_t Cover::delay() const {
  const std::size_t lead =
      settings_.frames_before != 0 ? settings_.frames_before + kSpeedFrames : 0;
  return std::max<std::size_t>(settings_.max_gap, lead);
}

void Cover::see(std::vector<Spot> objects, float elapsed) {
  const auto is_nowhere = [](const Spot& spot) {
    return !nms::is_valid(spot.box, 0) || nms::is_empty(spot.box);
  };
  objects.erase(std::remove_if(objects.begin(), objects.end(), is_nowhere), objects.end());
  const double time = frames_.empty() ? 0 : frames_.back().time + std::max(elapsed, 1.0F);
  frames_.push_back({time, std::move(objects)});
}

std::vector<Spot> Cover::next_patches() {
  const Frame& now = frames_.at(next_);
  std::vector<Spot> patches;
  std::map<std::uint64_t, Trail> trails;
  for (const Spot& spot : now.objects) trails[spot.id].is_seen_now = true;
  const auto look_at = [&](const Frame& frame, std::size_t frames_away, Side Trail::*side) {
    for (const Spot& spot : frame.objects) {
      Trail lone;
      Trail& trail = spot.id == kNoTrack ? lone : trails[spot.id];
      (trail.*side).add({&spot, frames_away, std::abs(frame.time - now.time)});
      add_patches(lone, settings_, patches);
    }
  };
  for (std::size_t away = 1; away <= next_; ++away) {
    look_at(frames_[next_ - away], away, &Trail::past);
  }
  for (std::size_t away = 1; away <= delay() && next_ + away < frames_.size(); ++away) {
    look_at(frames_[next_ + away], away, &Trail::future);
  }
  for (const auto& [id, trail] : trails) {
    if (!trail.is_seen_now) add_patches(trail, settings_, patches);
  }

  if (++next_ > std::max<std::size_t>(settings_.max_gap, settings_.frames_after + kSpeedFrames)) {
    frames_.pop_front();
    --next_;
  }
  return patches;
}

}  // namespace tracking
