#include "tracking/frame_clock.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace tracking {

float FrameClock::periods_until(std::optional<std::int64_t> time, double period) {
  const std::optional<std::int64_t> last = std::exchange(last_, time);
  if (period != 0) period_ = period;
  if (!time || !last || *time <= *last) return 1;
  const double interval = static_cast<double>(*time) - static_cast<double>(*last);
  if (period == 0) period_ = learn_period(interval);
  return static_cast<float>(std::max(std::round(interval / period_), 1.0));
}

double FrameClock::learn_period(double interval) {
  constexpr std::size_t kRemembered = 32;
  // Frames this close were stamped as they arrived in a burst, not as they were taken.
  constexpr double kBurst = 4e6;
  if (interval >= kBurst) intervals_.push_back(interval);
  if (intervals_.size() > kRemembered) intervals_.pop_front();
  if (intervals_.empty()) return interval;
  // The lower quartile is one period even where most intervals span a drop.
  std::vector<double> sorted(intervals_.begin(), intervals_.end());
  std::sort(sorted.begin(), sorted.end());
  return sorted[(sorted.size() - 1) / 4];
}

}  // namespace tracking
