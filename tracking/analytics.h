// The profile for counting and following. Sightings go to the tracks that make them likeliest, and
// a track is confirmed once its sightings add up to enough evidence.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "tracking/camera.h"
#include "tracking/motion_model.h"
#include "tracking/score_scale.h"
#include "tracking/track.h"

namespace tracking {

class Analytics {
 public:
  void predict(double frames, double rate, std::vector<Track>& tracks);
  /// Continues and starts tracks. Returns for each sighting the place of its track, or kUnassigned.
  std::vector<std::size_t> follow(const Frame& frame, const Settings& settings,
                                  std::vector<Track>& tracks);

 private:
  class Round;

  ScoreScale scores_;
  MotionModel model_;
  std::array<CameraAxis, 2> camera_;
  double gap_ = 0;  ///< Frame periods since the detector last looked.
};

}  // namespace tracking
