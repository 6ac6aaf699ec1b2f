// The checks that every back end makes before it starts. Each throws nms::Error.
#pragma once

#include <cstddef>

#include "nms/nms.h"

namespace nms {

void check_options(const Options& options);

/// Reads the count and which arrays are there, never their contents: they may be on a device.
void check_candidates(const Candidates& candidates, const Options& options);

/// For a negative score that takes part in a method that refuses them.
[[noreturn]] void refuse_negative_score(Method method);

}  // namespace nms
