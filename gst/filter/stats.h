#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace nmsgst {

struct Counts {
  std::uint64_t candidates = 0;
  std::uint64_t survivors = 0;
  std::uint64_t invalid = 0;

  Counts& operator+=(const Counts& more) {
    candidates += more.candidates;
    survivors += more.survivors;
    invalid += more.invalid;
    return *this;
  }
};

/// Percentiles over any number of times, in fixed memory, to within 2%.
class Latencies {
 public:
  void add(std::chrono::nanoseconds time);
  /// The time that `share` of the times are at or under; 1 gives the longest. 0 before any.
  [[nodiscard]] double microseconds_at(double share) const;

 private:
  static constexpr std::size_t kStepsPerOctave = 32;
  static constexpr std::size_t kOctaves = 40;

  std::array<std::uint64_t, kStepsPerOctave * kOctaves> buckets_{};
  std::uint64_t count_ = 0;
  double longest_ = 0;
};

}  // namespace nmsgst
