// How many frame periods lie between a video's frames: more than one where some were dropped.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

namespace tracking {

class FrameClock {
 public:
  /// At least 1. Both are in nanoseconds. A `period` of 0 is learnt from the latest timestamps.
  float periods_until(std::optional<std::int64_t> time, double period);
  /// Frames a second, as last given or learnt. 0 until then.
  [[nodiscard]] double rate() const { return period_ > 0 ? 1e9 / period_ : 0; }

 private:
  double learn_period(double interval);

  std::optional<std::int64_t> last_;
  double period_ = 0;
  std::deque<double> intervals_;
};

}  // namespace tracking
