// The workloads, the library and the system's OpenCV, as C functions for the peers' Python.
#include <hwy/targets.h>

#include <algorithm>
#include <optional>

#include "benchmarks/library/opencv_peer.h"
#include "benchmarks/library/workloads.h"

namespace {

struct State {
  std::vector<bench::Workload> workloads;
  bench::Copies copies;
  nms::Options options;
  nms::Workspace workspace;
  const nms::Survivors* kept = nullptr;
  std::optional<bench::OpenCvPeer> opencv;
} state;

}  // namespace

extern "C" {

struct Description {
  const char* name;
  float iou_threshold;
  bool per_class;
  bool is_real;
};

/// Returns how many workloads there are.
std::size_t open_workloads(const char* make_candidates, const char* folder) {
  if (bench::have_boxes()) state.workloads = bench::all_workloads(make_candidates, folder);
  return state.workloads.size();
}

void describe(std::size_t number, Description* description) {
  const bench::Workload& workload = state.workloads[number];
  *description = {workload.name.c_str(), workload.iou_threshold, workload.per_class,
                  workload.is_real};
}

/// Makes a workload the one that the functions below refer to. Returns how many copies it has.
std::size_t choose(std::size_t number) {
  state.copies = state.workloads[number].copies();
  state.options = state.workloads[number].options();
  state.opencv.reset();
  return state.copies.size();
}

/// Returns how many boxes the copy has.
std::size_t view_copy(std::size_t copy, const void** boxes, const void** scores,
                      const void** classes) {
  const nms::Candidates view = state.copies[copy].view();
  *boxes = view.boxes;
  *scores = view.scores;
  *classes = view.classes;
  return view.count;
}

void allow_avx512(bool allowed) { hwy::DisableTargets(allowed ? 0 : HWY_AVX2 - 1); }
const char* our_target() { return nms::simd_target(); }

void run_ours(std::size_t copy) {
  state.kept = &state.workspace.suppress(state.copies[copy].view(), state.options);
}

std::size_t kept_by_ours(std::uint32_t* indices) {
  std::copy_n(state.kept->indices, state.kept->count, indices);
  return state.kept->count;
}

const char* opencv_version() { return bench::OpenCvPeer::version(); }
void prepare_opencv() { state.opencv.emplace(state.copies, state.options); }
void run_opencv(std::size_t copy) { state.opencv->run(copy); }

std::size_t kept_by_opencv(std::uint32_t* indices) {
  const std::vector<std::uint32_t> kept = state.opencv->kept();
  std::copy(kept.begin(), kept.end(), indices);
  return kept.size();
}
}
