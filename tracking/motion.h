// Where a box is expected next: a constant-velocity Kalman filter on its centre and its size.
#pragma once

#include <array>
#include <cstddef>

#include "tracking/boxes.h"

namespace tracking {

/// A value for each of the centre's x and y, the width and the height.
using Quad = std::array<double, 4>;
inline constexpr std::size_t kX = 0, kY = 1, kWidth = 2, kHeight = 3;

Quad centre_and_size(const nms::Box& box);

/// The variances of the four values, and of their speeds.
struct Noise {
  Quad value, speed;
};

/// A function that is given no noise takes ByteTrack's, which is in proportion to the box's size so
/// that near and far objects behave alike.
class Motion {
 public:
  Motion(const nms::Box& box, Pair likely_speed);
  Motion(const nms::Box& box, Pair likely_speed, const Noise& noise);

  void predict(double frames);
  void predict(double frames, const Noise& each_frame);
  void correct(const nms::Box& seen);
  void correct(const Quad& seen, const Quad& variances);
  /// The video has a new size.
  void rescale(double x_scale, double y_scale);
  /// The camera has moved. `axis` is kX or kY.
  void shift(std::size_t axis, double distance, double speed, double variance);
  void stop_growing();

  [[nodiscard]] nms::Box box() const;
  [[nodiscard]] double value(std::size_t axis) const { return axes_[axis].value; }
  [[nodiscard]] double variance(std::size_t axis) const { return axes_[axis].value_variance; }
  /// The running mean of squared errors, over those that the filter expected.
  [[nodiscard]] double misfit(std::size_t axis) const { return axes_[axis].misfit; }
  /// In pixels a frame.
  [[nodiscard]] Pair speed() const;
  /// So many standard deviations of the centre, as a share of the box's size and at most 1. It is
  /// scaled by how well this object has been predicted so far: small for a parked car, large for a
  /// runner's head.
  [[nodiscard]] Pair margin(float deviations) const;
  /// Its box, with any margin, is no longer one that floats can hold.
  [[nodiscard]] bool has_overflowed() const;

 private:
  /// The four quantities do not act on each other, so each has a filter of two states.
  struct Axis {
    double value = 0, speed = 0;
    double value_variance = 0, covariance = 0, speed_variance = 0;
    double misfit = 1;

    void predict(double frames, double value_noise, double speed_noise);
    void correct(double seen, double noise);
    void rescale(double scale);
  };

  [[nodiscard]] Pair doubt() const;

  std::array<Axis, 4> axes_;
};

}  // namespace tracking
