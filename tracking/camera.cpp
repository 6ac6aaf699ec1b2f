#include "tracking/camera.h"

#include <algorithm>

#include "tracking/boxes.h"

namespace tracking {
namespace {

constexpr double kShakeRate = 0.1;
constexpr double kLeastShake = 0.1;
/// Of the Student's t that discounts an object which moved by itself.
constexpr double kOwnMotionFreedom = 4;
constexpr int kRounds = 4;

}  // namespace

// A weighted mean, drawn towards 0 by the shake that is expected, and reweighted in each round.
CameraAxis::Offset CameraAxis::estimate(const std::vector<Offset>& errors) {
  Offset common{0, shake_};
  for (int round = 0; round < kRounds; ++round) {
    double sum = 0;
    double weights = 1 / shake_;
    for (const Offset& error : errors) {
      const double misfit =
          square(error.distance - common.distance) / (error.variance + common.variance);
      const double weight = (kOwnMotionFreedom + 1) / (kOwnMotionFreedom + misfit) / error.variance;
      sum += weight * error.distance;
      weights += weight;
    }
    common = {sum / weights, 1 / weights};
  }
  shake_ += kShakeRate * (square(common.distance) + common.variance - shake_);
  shake_ = std::max(shake_, kLeastShake);
  return common;
}

}  // namespace tracking
