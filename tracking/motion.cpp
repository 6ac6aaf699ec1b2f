#include "tracking/motion.h"

#include <algorithm>
#include <cmath>

namespace tracking {
namespace {

// Standard deviations, as shares of the box's size. The first two are ByteTrack's.
constexpr double kPlaceNoise = 1.0 / 20;
constexpr double kSpeedNoise = 1.0 / 160;
constexpr double kFirstSpeedNoise = 1.0 / 6;
constexpr double kFirstGrowthNoise = 1.0 / 100;
/// The weight of the latest error in Axis::misfit.
constexpr double kMisfitRate = 0.2;

double square(double value) { return value * value; }
double width_of(const nms::Box& box) { return static_cast<double>(box.x2) - box.x1; }
double height_of(const nms::Box& box) { return static_cast<double>(box.y2) - box.y1; }

}  // namespace

Motion::Axis::Axis(double first_value, double size, double speed_noise)
    : value(first_value),
      value_variance(square(kPlaceNoise * size)),
      speed_variance(square(speed_noise * size)) {}

void Motion::Axis::predict(double frames, double size) {
  value += speed * frames;
  value_variance +=
      frames * (2 * covariance + frames * speed_variance + square(kPlaceNoise * size));
  covariance += frames * speed_variance;
  speed_variance += frames * square(kSpeedNoise * size);
}

void Motion::Axis::correct(double seen, double size) {
  const double variance = value_variance + square(kPlaceNoise * size);
  const double value_gain = value_variance / variance;
  const double speed_gain = covariance / variance;
  const double surprise = seen - value;
  misfit += kMisfitRate * (square(surprise) / variance - misfit);
  value += value_gain * surprise;
  speed += speed_gain * surprise;
  speed_variance -= speed_gain * covariance;
  covariance *= 1 - value_gain;
  value_variance *= 1 - value_gain;
}

void Motion::Axis::rescale(double scale) {
  value *= scale;
  speed *= scale;
  value_variance *= square(scale);
  covariance *= square(scale);
  speed_variance *= square(scale);
}

Motion::Motion(const nms::Box& box, Pair likely_speed)
    : x_(box.x1 + width_of(box) / 2, width_of(box), kFirstSpeedNoise),
      y_(box.y1 + height_of(box) / 2, height_of(box), kFirstSpeedNoise),
      width_(width_of(box), width_of(box), kFirstGrowthNoise),
      height_(height_of(box), height_of(box), kFirstGrowthNoise) {
  x_.speed = likely_speed.x;
  y_.speed = likely_speed.y;
}

void Motion::predict(double frames) {
  x_.predict(frames, width_.value);
  y_.predict(frames, height_.value);
  // An object that slides behind another seems to shrink, and must not be predicted to vanish.
  for (Axis* side : {&width_, &height_}) {
    const double before = side->value;
    side->predict(frames, before);
    side->value = std::max(side->value, before);
  }
}

void Motion::correct(const nms::Box& seen) {
  const double width = width_of(seen);
  const double height = height_of(seen);
  x_.correct(seen.x1 + width / 2, width);
  y_.correct(seen.y1 + height / 2, height);
  width_.correct(width, width);
  height_.correct(height, height);
}

void Motion::rescale(double x_scale, double y_scale) {
  x_.rescale(x_scale);
  width_.rescale(x_scale);
  y_.rescale(y_scale);
  height_.rescale(y_scale);
}

nms::Box Motion::box() const {
  return {static_cast<float>(x_.value - width_.value / 2),
          static_cast<float>(y_.value - height_.value / 2),
          static_cast<float>(x_.value + width_.value / 2),
          static_cast<float>(y_.value + height_.value / 2)};
}

Pair Motion::speed() const { return {static_cast<float>(x_.speed), static_cast<float>(y_.speed)}; }

Pair Motion::doubt() const {
  return {static_cast<float>(std::sqrt(x_.value_variance * x_.misfit) / width_.value),
          static_cast<float>(std::sqrt(y_.value_variance * y_.misfit) / height_.value)};
}

}  // namespace tracking
