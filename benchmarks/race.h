// Times several calls side by side, on Google Benchmark.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace bench {

/// One whole call. `turn` counts up, for rotating over copies of the input.
using Call = std::function<void(std::size_t turn)>;

/// The median CPU time of each call, in microseconds, on the core that the process is on. The calls
/// take short turns in random order, so that a machine whose speed drifts treats them alike.
std::vector<double> race(const std::vector<Call>& calls);

/// Such as "  (target 50: met)", for a figure that should be at least, or at most, the target.
std::string at_least(double figure, double target);
std::string at_most(double figure, double target);

/// The processor's name.
std::string machine();

}  // namespace bench
