// The best one-to-one choice among a sparse set of possible pairs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace tracking {

inline constexpr std::size_t kUnassigned = SIZE_MAX;

struct Option {
  std::size_t column;
  double gain;  ///< From 0 to 1.
};

/// Bounds the work of assign() where many boxes lie on one spot. The first of equals stay.
void keep_best(std::vector<Option>& options);

/// A column or kUnassigned for each row, such that the sum of the gains is greatest.
std::vector<std::size_t> assign(const std::vector<std::vector<Option>>& rows,
                                std::size_t column_count);

}  // namespace tracking
