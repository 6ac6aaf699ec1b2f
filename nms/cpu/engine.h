// The CPU engine, on the best instruction set that this machine has.
#pragma once

#include "nms/cpu/scratch.h"
#include "nms/nms.h"

namespace nms::cpu {

/// For checked input, and a scratch with room for it. The result points into the scratch.
Survivors suppress(const Candidates& candidates, const Options& options, Scratch& scratch);

const char* simd_target();

}  // namespace nms::cpu
