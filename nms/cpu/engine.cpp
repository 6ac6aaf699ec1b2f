// One call, step by step. Highway compiles this file, and the -inl.h files, once for each target.
#include "nms/cpu/engine.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nms/cpu/engine.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "nms/cpu/arrange-inl.h"
#include "nms/cpu/clusters-inl.h"
#include "nms/cpu/components-inl.h"
#include "nms/cpu/decay-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/result.h"
#include "nms/cpu/scan-inl.h"
#include "nms/cpu/select-inl.h"
#include "nms/cpu/sort-inl.h"
#include "nms/cpu/suppress-inl.h"
#include "nms/cpu/tree-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {
namespace {

bool can_scan(const Frame& frame, std::size_t count) {
  const Method method = frame.options.method;
  if (frame.candidates.rotated != nullptr) {
    return count <= kFewBoxes && method == Method::greedy && frame.options.class_rule_count == 0;
  }
  return count <= kFewBoxes && frame.is_plain &&
         (method == Method::greedy || method == Method::vote || method == Method::merge);
}

/// Lists the boxes that take part in Scratch::tickets: best first for a scan, else by place.
Selection select_and_arrange(Frame& frame) {
  const Candidates& candidates = frame.candidates;
  if (candidates.count > kFewBoxes && all_valid_boxes_take_part(candidates, frame.options) &&
      Arranger(frame).arrange_all()) {
    return {candidates.count, 0};
  }
  const Selection selection = select(frame);
  if (selection.count == 0) return selection;
  const bool scans = can_scan(frame, selection.count);
  if (scans) sort_ranks(frame.scratch, selection.count);
  issue_tickets(frame, selection.count, scans);
  if (!scans && selection.count > kFanOut) Arranger(frame).arrange_selected(selection.count);
  return selection;
}

/// Leaves the survivors in Scratch::ranks, best first, and returns how many.
std::size_t run_method(const Frame& frame, std::size_t count, std::size_t leaf_count,
                       const Tree& tree, const Judge& judge) {
  const Method method = frame.options.method;
  if (is_soft(method)) return soft(frame, leaf_count, tree);
  const std::size_t kept = method == Method::matrix ? matrix(frame, count, tree)
                           : method == Method::merge_connected
                               ? find_components(frame, leaf_count, tree, judge)
                               : Suppressor(frame, leaf_count, tree, judge).run();
  sort_ranks(frame.scratch, kept);
  return kept;
}

Survivors suppress_frame(Frame& frame) {
  const auto [count, invalid] = select_and_arrange(frame);
  Result result(frame);
  if (count == 0) return result.finish(invalid);

  const std::size_t leaf_count = leaves_for(count);
  const bool scans = can_scan(frame, count);
  const bool searches = !scans || needs_clusters(frame.options);
  fill_leaves(frame, count, searches);
  if (scans) {
    result.take_ranks(frame.candidates.rotated != nullptr ? scan_rotated(frame, leaf_count)
                      : frame.classes != nullptr          ? scan<true>(frame, leaf_count)
                                                          : scan<false>(frame, leaf_count));
    if (!searches) return result.finish(invalid);
  }

  const Tree tree(frame, leaf_count);
  const Judge judge(frame, leaf_count);
  if (!scans) result.take_ranks(run_method(frame, count, leaf_count, tree, judge));
  if (frame.options.method == Method::merge_connected) {
    enclose_components(frame, count, result.count(), result.cluster_sizes());
  } else if (needs_clusters(frame.options)) {
    gather_clusters(frame, tree, judge, result.count(), result.cluster_sizes());
  }
  return result.finish(invalid);
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace
}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nms::cpu {

HWY_EXPORT(suppress_frame);
HWY_EXPORT(prepare_rectangles);
HWY_EXPORT(target_name);

Survivors suppress(const Candidates& candidates, const Options& options, Scratch& scratch) {
  Candidates upright = candidates;
  if (candidates.rotated != nullptr) {
    HWY_DYNAMIC_DISPATCH(prepare_rectangles)(candidates, scratch);
    upright.boxes = scratch.outer_bounds.data();
  }
  Frame frame(upright, options, scratch);
  return HWY_DYNAMIC_DISPATCH(suppress_frame)(frame);
}

const char* simd_target() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace nms::cpu
#endif
