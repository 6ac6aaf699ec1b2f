// Where a box is expected next: a constant-velocity Kalman filter on its centre and its size.
#pragma once

#include "nms/nms.h"

namespace tracking {

/// A value for each direction.
struct Pair {
  float x = 0, y = 0;
};

class Motion {
 public:
  Motion(const nms::Box& box, Pair likely_speed);

  void predict(double frames);
  void correct(const nms::Box& seen);
  /// The video has a new size.
  void rescale(double x_scale, double y_scale);

  [[nodiscard]] nms::Box box() const;
  /// In pixels a frame.
  [[nodiscard]] Pair speed() const;
  /// The standard deviation of the centre, as a share of the box's size. It is scaled by how well
  /// this object has been predicted so far: small for a parked car, large for a runner's head.
  [[nodiscard]] Pair doubt() const;

 private:
  /// The four quantities do not act on each other, so each has a filter of two states.
  struct Axis {
    double value = 0, speed = 0;
    double value_variance = 0, covariance = 0, speed_variance = 0;
    /// The running mean of squared errors, over those that the filter expected.
    double misfit = 1;

    /// Noise is in proportion to `size`, so that near and far objects behave alike.
    Axis(double first_value, double size, double speed_noise);
    void predict(double frames, double size);
    void correct(double seen, double size);
    void rescale(double scale);
  };

  Axis x_, y_, width_, height_;
};

}  // namespace tracking
