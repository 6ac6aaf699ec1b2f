#include "tracking/track.h"

#include <algorithm>
#include <utility>

#include "tracking/quantile.h"

namespace tracking {

void ClassVotes::add(const Sighting& seen) {
  // Labels may be any text, such as the readings of a number plate.
  constexpr std::size_t kMostOthers = 15;
  if (commonest_.is_that_of(seen)) {
    ++commonest_.votes;
    return;
  }
  auto other = std::find_if(others_.begin(), others_.end(),
                            [&](const Class& known) { return known.is_that_of(seen); });
  if (other == others_.end()) {
    if (others_.size() == kMostOthers) {
      others_.erase(std::min_element(others_.begin(), others_.end(),
                                     [](auto& a, auto& b) { return a.votes < b.votes; }));
    }
    other = others_.insert(others_.end(), {seen.class_id, std::string(seen.label), 0});
  }
  if (++other->votes > commonest_.votes) std::swap(*other, commonest_);
}

void Track::note(const Sighting& seen) {
  score = seen.score;
  classes.add(seen);
  unseen = missed = 0;
  is_new = false;
}

// A crowd flows one way, and so does everything under a camera that pans.
Pair usual_speed(const std::vector<Track>& tracks) {
  constexpr std::size_t kSmallestCrowd = 5;
  std::vector<float> x;
  std::vector<float> y;
  for (const Track& track : tracks) {
    if (track.unseen != 0 || !track.is_confirmed) continue;
    x.push_back(track.motion.speed().x);
    y.push_back(track.motion.speed().y);
  }
  if (x.size() < kSmallestCrowd) return {};
  return {quantile(std::move(x), 0.5), quantile(std::move(y), 0.5)};
}

}  // namespace tracking
