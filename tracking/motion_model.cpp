#include "tracking/motion_model.h"

#include <algorithm>
#include <cmath>

namespace tracking {
namespace {

// Standard deviations, as shares of the box's size.
constexpr Quad kDetectorNoise{0.11, 0.03, 0.15, 0.05};
constexpr Quad kValueNoise{0.025, 0.012, 0.03, 0.015};
constexpr Quad kSpeedNoise{0.005, 0.002, 0.001, 0.001};
constexpr Quad kFirstSpeedNoise{0.12, 0.04, 0.01, 0.01};
/// The same, as shares of its speed.
constexpr double kValueNoiseOfSpeed = 0.05;
constexpr double kSpeedNoiseOfSpeed = 0.02;
/// A score at level 0 adds so many times kDetectorNoise.
constexpr double kWeakNoise = 2;
/// Errors follow Student's t with so many degrees of freedom: wild ones are common.
constexpr double kFreedom = 4;
/// An error of more standard deviations than this corrects the filter by no more.
constexpr double kWildError = 3;
constexpr double kUsualMisfit = 2.5;
constexpr double kMostUnrest = 10;
constexpr double kLeastJitter = 0.4;
constexpr double kMostJitter = 16;
constexpr double kJitterRate = 0.02;
/// People are narrow, and the shares above are theirs. A sliver's sides are no surer than that.
constexpr double kNarrowest = 0.25;

Quad variances_of(const Quad& shares, double width, double height, double factor) {
  const double x = factor * std::max(width, kNarrowest * height);
  const double y = factor * std::max(height, width);
  return {square(shares[kX] * x), square(shares[kY] * y), square(shares[kWidth] * x),
          square(shares[kHeight] * y)};
}

}  // namespace

Measurement::Measurement(const nms::Box& seen, float level)
    : box(seen),
      values(centre_and_size(seen)),
      variances(variances_of(kDetectorNoise, values[kWidth], values[kHeight],
                             1 + kWeakNoise * (1 - level))) {}

void MotionModel::set_rate(double rate) {
  pace_ = rate > 0 ? std::clamp(std::sqrt(30 / rate), 0.7, 4.0) : 1;
}

Motion MotionModel::start(const Measurement& first, Pair likely_speed) const {
  const Quad speed =
      variances_of(kFirstSpeedNoise, first.values[kWidth], first.values[kHeight], pace_);
  return {first.box, likely_speed, {first.variances, speed}};
}

void MotionModel::predict(Motion& motion, double frames) const {
  const double width = motion.value(kWidth);
  const double height = motion.value(kHeight);
  Noise noise{variances_of(kValueNoise, width, height, pace_),
              variances_of(kSpeedNoise, width, height, square(pace_))};
  const double squared_speed = square(motion.speed().x) + square(motion.speed().y);
  for (const std::size_t axis : {kX, kY}) {
    noise.value[axis] += square(kValueNoiseOfSpeed) * squared_speed;
    noise.speed[axis] += square(kSpeedNoiseOfSpeed) * squared_speed;
    // One that keeps missing its predictions is changing its speed, as a thrown ball does.
    const double unrest = motion.misfit(axis) / (kUsualMisfit * jitter_[axis]);
    noise.speed[axis] *= square(std::clamp(unrest, 1.0, kMostUnrest));
  }
  motion.predict(frames, noise);
}

void MotionModel::correct(Motion& motion, const Measurement& seen) const {
  Quad variances = seen.variances;
  for (std::size_t axis = 0; axis < variances.size(); ++axis) {
    const double error = std::abs(seen.values[axis] - motion.value(axis));
    const double excess = error / (kWildError * std::sqrt(variance(motion, seen, axis)));
    if (excess > 1) variances[axis] += (excess - 1) * (motion.variance(axis) + variances[axis]);
  }
  motion.correct(seen.values, variances);
}

// Steps towards the scale at which half the errors are under the median of a normal distribution.
void MotionModel::learn(const Motion& motion, const Measurement& seen, std::size_t count) {
  constexpr double kMedianSquare = 0.455;
  const double step = 1 + kJitterRate / std::sqrt(static_cast<double>(count));
  for (std::size_t axis = 0; axis < jitter_.size(); ++axis) {
    const bool is_large = square(seen.values[axis] - motion.value(axis)) >
                          kMedianSquare * variance(motion, seen, axis);
    jitter_[axis] = std::clamp(is_large ? jitter_[axis] * step : jitter_[axis] / step, kLeastJitter,
                               kMostJitter);
  }
}

double MotionModel::variance(const Motion& motion, const Measurement& seen,
                             std::size_t axis) const {
  return jitter_[axis] * (motion.variance(axis) + seen.variances[axis]);
}

nms::Box MotionModel::reach(const Motion& motion, Pair shake) const {
  const auto margin = [&](std::size_t axis, double more) {
    const double deviation = std::sqrt(jitter_[axis] * motion.variance(axis) + more);
    return static_cast<float>(std::min(2 * deviation / motion.value(kWidth + axis), 1.0));
  };
  return widened(motion.box(), {margin(kX, shake.x), margin(kY, shake.y)});
}

MotionModel::Cost MotionModel::cost(const Motion& motion, const Measurement& seen,
                                    Pair shake) const {
  const Quad more{shake.x, shake.y, 0, 0};
  double squares = 0;
  double volume = 1;
  for (std::size_t axis = 0; axis < more.size(); ++axis) {
    const double expected = variance(motion, seen, axis) + more[axis];
    squares += square(seen.values[axis] - motion.value(axis)) / expected;
    volume *= expected / (jitter_[axis] * seen.variances[axis]);
  }
  return {(kFreedom + 4) / 2 * std::log(1 + squares / kFreedom), std::log(volume) / 2};
}

}  // namespace tracking
