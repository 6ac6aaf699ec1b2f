// One call, step by step. Highway compiles this file, and the -inl.h files, once for each target.
#include "nms/cpu/engine.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nms/cpu/engine.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <algorithm>

#include "nms/cpu/arrange-inl.h"
#include "nms/cpu/clusters-inl.h"
#include "nms/cpu/decay-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/result.h"
#include "nms/cpu/rules-inl.h"
#include "nms/cpu/scan-inl.h"
#include "nms/cpu/select-inl.h"
#include "nms/cpu/suppress-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {
namespace {

/// Lists the boxes that take part in Scratch::indices: by rank if they are few, else by place.
Selection select_and_arrange(const Frame& frame) {
  const Candidates& candidates = frame.candidates;
  if (candidates.count > kFewBoxes && all_valid_boxes_take_part(candidates, frame.options) &&
      Arranger(frame).arrange_all()) {
    return {candidates.count, 0};
  }
  const Selection selection = select(candidates, frame.options, frame.scratch.indices.data());
  if (selection.count > kFewBoxes) {
    Arranger(frame).arrange_selected(selection.count);
  } else {
    arrange_by_rank(frame, selection.count);
  }
  return selection;
}

void revive_all(const Scratch& scratch, const Leaves& leaves) {
  std::copy_n(scratch.occupied.data(), leaves.count() + kFanOut, scratch.live.data());
}

template <class Rule>
void run_method(Frame& frame, const Leaves& leaves, std::size_t count, Result& result) {
  const Method method = frame.options.method;
  Scratch& scratch = frame.scratch;
  const Rule rule(frame, leaves);
  revive_all(scratch, leaves);

  const bool scans = frame.is_plain && !dead_boxes_suppress(method) && count <= kFewBoxes;
  std::size_t kept = 0;
  if constexpr (!std::is_same_v<Rule, GeneralRule>) {
    if (scans) kept = scan(frame, leaves, rule);
  }
  if (scans && !result.needs_clusters()) return result.take_ranks(kept);

  const Tree tree(frame, leaves);
  if (is_soft(method)) {
    kept = soft(frame, leaves, tree);
  } else if (!scans) {
    kept = method == Method::matrix ? matrix(frame, leaves, tree, count)
                                    : Suppressor(frame, leaves, tree, rule).run();
    sort_ranks(scratch.ranks.data(), kept, scratch.spare_ranks.data());
  }
  result.take_ranks(kept);
  if (!result.needs_clusters()) return;

  // Unless scores decay, no survivor suppresses another, so they need not be told from the rest.
  if (!decays_scores(method)) revive_all(scratch, leaves);
  gather_clusters(frame, leaves, tree, rule, kept, result.cluster_sizes());
}

Survivors suppress_frame(Frame& frame) {
  const Selection selection = select_and_arrange(frame);
  Result result(frame);
  if (selection.count > 0) {
    const Leaves leaves(frame, selection.count);
    if (!frame.is_plain) {
      run_method<GeneralRule>(frame, leaves, selection.count, result);
    } else if (leaves.has_classes()) {
      run_method<PlainRule<true>>(frame, leaves, selection.count, result);
    } else {
      run_method<PlainRule<false>>(frame, leaves, selection.count, result);
    }
  }
  return result.finish(selection.invalid);
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace
}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nms::cpu {

HWY_EXPORT(suppress_frame);
HWY_EXPORT(target_name);

Survivors suppress(const Candidates& candidates, const Options& options, Scratch& scratch) {
  Frame frame(candidates, options, scratch);
  return HWY_DYNAMIC_DISPATCH(suppress_frame)(frame);
}

const char* simd_target() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace nms::cpu
#endif
