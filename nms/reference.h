// The right answer, computed plainly and in quadratic time. Every engine is tested against it.
#pragma once

#include "nms/lists.h"
#include "nms/nms.h"

namespace nms {

SurvivorList reference(const Candidates& candidates, const Options& options);

}  // namespace nms
