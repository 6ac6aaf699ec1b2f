#include "nms/nms.h"
#include "nms/reference.h"

namespace nms {

struct Workspace::State {
  SurvivorList list;
  Survivors view;
};

Workspace::Workspace() : state_(std::make_unique<State>()) {}
Workspace::~Workspace() = default;
Workspace::Workspace(Workspace&&) noexcept = default;
Workspace& Workspace::operator=(Workspace&&) noexcept = default;

const Survivors& Workspace::suppress(const Candidates& candidates, const Options& options) {
  const SurvivorList& list = state_->list = reference(candidates, options);
  return state_->view = {list.size(),
                         list.indices.data(),
                         list.boxes.data(),
                         list.scores.data(),
                         options.cluster_sizes ? list.cluster_sizes.data() : nullptr,
                         list.invalid};
}

const char* simd_target() { return "none"; }

}  // namespace nms
