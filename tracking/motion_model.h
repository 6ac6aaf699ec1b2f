// How the analytics profile expects boxes to move and detectors to err. Noise is in proportion to a
// box's size, grows as the frame rate and the score fall, and is scaled to the errors of the
// stream.
#pragma once

#include <cstddef>

#include "tracking/motion.h"

namespace tracking {

/// A sighting's box, and how exact it is.
struct Measurement {
  /// `level` is that of its score, from 0 to 1.
  Measurement(const nms::Box& seen, float level);

  nms::Box box;
  Quad values;
  Quad variances;
};

class MotionModel {
 public:
  /// Frames a second, or 0 where that is not known.
  void set_rate(double rate);

  [[nodiscard]] Motion start(const Measurement& first, Pair likely_speed) const;
  void predict(Motion& motion, double frames) const;
  void correct(Motion& motion, const Measurement& seen) const;
  /// Takes note of the error of a prediction, one of `count` on this frame.
  void learn(const Motion& motion, const Measurement& seen, std::size_t count);

  /// What this stream's errors are, as a multiple of the variances in a Motion.
  [[nodiscard]] double jitter(std::size_t axis) const { return jitter_[axis]; }
  /// The variance of the difference between the two.
  [[nodiscard]] double variance(const Motion& motion, const Measurement& seen,
                                std::size_t axis) const;
  /// Where its object may be. `shake` is a variance to add to that of its centre.
  [[nodiscard]] nms::Box reach(const Motion& motion, Pair shake = {}) const;

  /// The two parts of a negative log-likelihood.
  struct Cost {
    double error;  ///< For how far off the prediction is.
    double doubt;  ///< For how vague it was.
  };
  [[nodiscard]] Cost cost(const Motion& motion, const Measurement& seen, Pair shake = {}) const;

 private:
  double pace_ = 1;  ///< How much more happens in a frame than at 30 a second.
  Quad jitter_{1, 1, 1, 1};
};

}  // namespace tracking
