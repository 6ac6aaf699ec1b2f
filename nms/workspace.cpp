#include "nms/check.h"
#include "nms/cpu/engine.h"
#include "nms/nms.h"

namespace nms {

struct Workspace::State {
  cpu::Scratch scratch;
  Survivors survivors;
};

Workspace::Workspace() : state_(std::make_unique<State>()) {}
Workspace::~Workspace() = default;
Workspace::Workspace(Workspace&&) noexcept = default;
Workspace& Workspace::operator=(Workspace&&) noexcept = default;

const Survivors& Workspace::suppress(const Candidates& candidates, const Options& options) {
  check_options(options);
  check_candidates(candidates, options);
  if (!state_) state_ = std::make_unique<State>();  // After being moved from.
  // Even an empty result has arrays that are not null.
  state_->scratch.reserve(candidates.count + 1);
  if (candidates.rotated != nullptr) state_->scratch.reserve_rotated();
  return state_->survivors = cpu::suppress(candidates, options, state_->scratch);
}

const char* simd_target() { return cpu::simd_target(); }

}  // namespace nms
