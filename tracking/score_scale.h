// What a score means for the detector at hand, learnt from its latest scores. One detector gives a
// clear object 0.99, another 0.6, and a cascade 60.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "tracking/track.h"

namespace tracking {

class ScoreScale {
 public:
  void learn(const std::vector<Sighting>& sightings);
  /// Takes the scores of a frame's sightings that continued no track.
  void learn_clutter(std::vector<float> scores);

  // These are for the scores that have been learnt.

  /// From 0, the score of clutter, to 1, that of a clear object.
  [[nodiscard]] float level(float score) const;
  /// The share of the upper half's scores that are no higher than this one.
  [[nodiscard]] float rank(float score) const;
  /// Less than this is weak.
  [[nodiscard]] float least_confident() const { return least_confident_; }

 private:
  void refresh();

  std::deque<float> latest_;
  /// A usual score of clutter on each of the latest frames, or 0 where there was none.
  std::deque<float> clutter_ = std::deque<float>(31, 0);
  std::size_t unsorted_ = 0;       ///< Scores that have come since refresh().
  std::vector<float> upper_half_;  ///< Those in the upper half of the range, sorted.
  double zero_ = 0, clear_ = 0;
  float least_confident_ = 0;
};

}  // namespace tracking
