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
/// Of a box's size, on each side.
constexpr float kWidestMargin = 1;

Quad variances_of(double centre_share, double size_share, double width, double height) {
  return {square(centre_share * width), square(centre_share * height), square(size_share * width),
          square(size_share * height)};
}

Quad place_noise_of(const nms::Box& box) {
  return variances_of(kPlaceNoise, kPlaceNoise, width_of(box), height_of(box));
}

}  // namespace

Quad centre_and_size(const nms::Box& box) {
  return {box.x1 + width_of(box) / 2, box.y1 + height_of(box) / 2, width_of(box), height_of(box)};
}

void Motion::Axis::predict(double frames, double value_noise, double speed_noise) {
  value += speed * frames;
  value_variance += frames * (2 * covariance + frames * speed_variance + value_noise);
  covariance += frames * speed_variance;
  speed_variance += frames * speed_noise;
}

void Motion::Axis::correct(double seen, double noise) {
  const double variance = value_variance + noise;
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
    : Motion(box, likely_speed,
             {place_noise_of(box),
              variances_of(kFirstSpeedNoise, kFirstGrowthNoise, width_of(box), height_of(box))}) {}

Motion::Motion(const nms::Box& box, Pair likely_speed, const Noise& noise) {
  const Quad values = centre_and_size(box);
  const Quad speeds{likely_speed.x, likely_speed.y, 0, 0};
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    axes_[i] = {values[i], speeds[i], noise.value[i], 0, noise.speed[i]};
    // An object is taken to keep its size until it is seen not to.
    if (i >= kWidth) axes_[i].misfit = 0;
  }
}

void Motion::predict(double frames) {
  predict(frames, {variances_of(kPlaceNoise, kPlaceNoise, value(kWidth), value(kHeight)),
                   variances_of(kSpeedNoise, kSpeedNoise, value(kWidth), value(kHeight))});
}

void Motion::predict(double frames, const Noise& each_frame) {
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    const double before = axes_[i].value;
    axes_[i].predict(frames, each_frame.value[i], each_frame.speed[i]);
    // An object that slides behind another seems to shrink, and must not be predicted to vanish.
    if (i >= kWidth) axes_[i].value = std::max(axes_[i].value, before);
  }
}

void Motion::correct(const nms::Box& seen) { correct(centre_and_size(seen), place_noise_of(seen)); }

void Motion::correct(const Quad& seen, const Quad& variances) {
  for (std::size_t i = 0; i < axes_.size(); ++i) axes_[i].correct(seen[i], variances[i]);
}

void Motion::rescale(double x_scale, double y_scale) {
  for (const std::size_t i : {kX, kWidth}) axes_[i].rescale(x_scale);
  for (const std::size_t i : {kY, kHeight}) axes_[i].rescale(y_scale);
}

void Motion::shift(std::size_t axis, double distance, double speed, double variance) {
  axes_[axis].value += distance;
  axes_[axis].speed += speed;
  axes_[axis].value_variance += variance;
}

void Motion::stop_growing() { axes_[kWidth].speed = axes_[kHeight].speed = 0; }

nms::Box Motion::box() const {
  return {static_cast<float>(value(kX) - value(kWidth) / 2),
          static_cast<float>(value(kY) - value(kHeight) / 2),
          static_cast<float>(value(kX) + value(kWidth) / 2),
          static_cast<float>(value(kY) + value(kHeight) / 2)};
}

Pair Motion::speed() const {
  return {static_cast<float>(axes_[kX].speed), static_cast<float>(axes_[kY].speed)};
}

Pair Motion::margin(float deviations) const {
  const Pair share = doubt();
  return {std::min(deviations * share.x, kWidestMargin),
          std::min(deviations * share.y, kWidestMargin)};
}

bool Motion::has_overflowed() const {
  const Pair share = doubt();
  return !is_trackable(widened(box(), {kWidestMargin, kWidestMargin}), share.x + share.y);
}

Pair Motion::doubt() const {
  return {static_cast<float>(std::sqrt(variance(kX) * axes_[kX].misfit) / value(kWidth)),
          static_cast<float>(std::sqrt(variance(kY) * axes_[kY].misfit) / value(kHeight))};
}

}  // namespace tracking
