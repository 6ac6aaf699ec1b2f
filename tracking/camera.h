// How the camera has moved, from boxes alone: the error that all predictions have in common. It
// learns how much the camera shakes, so a still one is soon not taken to move at all.
#pragma once

#include <vector>

namespace tracking {

/// For one direction, in pixels.
class CameraAxis {
 public:
  struct Offset {
    double distance, variance;
  };

  /// From the errors of at least two predictions.
  Offset estimate(const std::vector<Offset>& errors);
  /// The variance to expect of the next offset. It starts as that of a camera held by hand.
  [[nodiscard]] double shake() const { return shake_; }

 private:
  double shake_ = 9;
};

}  // namespace tracking
