#include "gst/filter/stats.h"

#include <algorithm>
#include <cmath>

namespace nmsgst {

void Latencies::add(std::chrono::nanoseconds time) {
  const double nanoseconds = std::max(static_cast<double>(time.count()), 1.0);
  const auto bucket = static_cast<std::size_t>(std::log2(nanoseconds) * kStepsPerOctave);
  ++buckets_[std::min(bucket, buckets_.size() - 1)];
  ++count_;
  longest_ = std::max(longest_, nanoseconds);
}

double Latencies::microseconds_at(double share) const {
  constexpr double kNanosecondsEach = 1000;
  const auto rank = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(count_)));
  if (rank >= count_) return longest_ / kNanosecondsEach;
  std::size_t bucket = 0;
  for (std::uint64_t seen = buckets_[0]; seen < rank;) seen += buckets_[++bucket];
  const double middle = std::exp2((static_cast<double>(bucket) + 0.5) / kStepsPerOctave);
  return std::min(middle, longest_) / kNanosecondsEach;
}

}  // namespace nmsgst
