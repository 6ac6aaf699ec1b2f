#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace tracking {

/// The value that has that share of the others below it. There must be one, and the share under 1.
inline float quantile(std::vector<float> values, double share) {
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

}  // namespace tracking
