// The library on one core, beside OpenCV: whole calls, from unsorted input to result.
#include <hwy/targets.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <iterator>
#include <map>
#include <string>

#include "benchmarks/library/opencv_peer.h"
#include "benchmarks/library/workloads.h"
#include "benchmarks/race.h"
#include "nms/settings.h"
#include "tests/conformance/scenes.h"

namespace {

using bench::Call;
using bench::Copies;
using bench::OpenCvPeer;
using bench::Workload;

constexpr std::size_t kPaperCount = 2997;

Call ours(const Copies& copies, const nms::Options& options) {
  return [&copies, options, workspace = std::make_shared<nms::Workspace>()](std::size_t turn) {
    workspace->suppress(copies[turn % copies.size()].view(), options);
  };
}

Call theirs(OpenCvPeer& peer) {
  return [&peer](std::size_t turn) { peer.run(turn); };
}

/// No exact NMS can take less than reading its input once.
Call read_once(const Copies& copies) {
  return [&copies](std::size_t turn) {
    const nms::CandidateList& copy = copies[turn % copies.size()];
    std::uint32_t bits = 0;
    const auto read = [&bits](const auto& array) {
      const auto* bytes = reinterpret_cast<const char*>(array.data());
      // One word of each cache line brings in all of it.
      for (std::size_t at = 0; at < array.size() * sizeof array[0]; at += 64) bits += bytes[at];
    };
    read(copy.boxes);
    read(copy.scores);
    read(copy.classes);
    [[maybe_unused]] static volatile std::uint32_t sink = 0;
    sink = bits;
  };
}

/// "same", or by how many boxes the peer's result differs from ours.
std::string compare(const Copies& copies, const nms::Options& options, OpenCvPeer& peer) {
  nms::Workspace workspace;
  std::vector<std::uint32_t> own =
      nms::SurvivorList(workspace.suppress(copies[0].view(), options)).indices;
  peer.run(0);
  std::vector<std::uint32_t> other = peer.kept();
  std::sort(own.begin(), own.end());
  std::sort(other.begin(), other.end());
  std::vector<std::uint32_t> apart;
  std::set_symmetric_difference(own.begin(), own.end(), other.begin(), other.end(),
                                std::back_inserter(apart));
  return apart.empty() ? "same" : std::to_string(apart.size()) + " differ";
}

void print_workloads(const std::vector<Workload>& workloads, const std::string& only) {
  const std::map<std::string, double> targets = {
      {"paper", 120},
      {"paper, leftmost 1000", 15},
      {"paper, leftmost 200", 4},
      {"paper, tiled 4 times", 150},
      {"yolov5.csv, IoU 0.7, agnostic", 15},
  };
  std::printf("\n%-34s %8s %7s %9s %8s %10s %9s %7s\n", "workload", "boxes", "kept", "ours us",
              "/ floor", "OpenCV us", "result", "times");
  for (const Workload& workload : workloads) {
    if (workload.name.find(only) == std::string::npos) continue;
    const Copies copies = workload.copies();
    const nms::Options options = workload.options();
    const bool has_peer = copies[0].size() <= OpenCvPeer::kMostBoxes;
    OpenCvPeer peer(has_peer ? copies : Copies(), options);
    std::vector<Call> calls = {ours(copies, options), read_once(copies)};
    if (has_peer) calls.push_back(theirs(peer));
    const std::vector<double> us = bench::race(calls);

    std::printf("%-34s %8zu %7zu %9.2f %8.0f", workload.name.c_str(), copies[0].size(),
                nms::Workspace().suppress(copies[0].view(), options).count, us[0], us[0] / us[1]);
    if (has_peer) {
      const auto target = targets.find(workload.name);
      std::printf(
          " %10.2f %9s %7.1f%s", us[2], compare(copies, options, peer).c_str(), us[2] / us[0],
          target == targets.end() ? "" : bench::at_least(us[2] / us[0], target->second).c_str());
    }
    std::printf("\n");
  }
}

void print_growth() {
  std::printf("\n%-34s %9s %9s %12s %7s\n", "ten times the paper's boxes", "from us", "to us",
              "floor times", "times");
  const std::size_t steps[][2] = {{299, kPaperCount},
                                  {1199, 4 * kPaperCount},
                                  {kPaperCount, 10 * kPaperCount},
                                  {4 * kPaperCount, 40 * kPaperCount}};
  for (const auto& [fewer, more] : steps) {
    const Workload small = bench::paper_boxes(fewer);
    const Copies from = small.copies();
    const Copies to = bench::paper_boxes(more).copies();
    const std::vector<double> us = bench::race(
        {ours(from, small.options()), ours(to, small.options()), read_once(from), read_once(to)});
    std::printf("%15zu to %-15zu %9.2f %9.2f %12.1f %7.1f%s\n", fewer, more, us[0], us[1],
                us[3] / us[2], us[1] / us[0], bench::at_most(us[1] / us[0], 12).c_str());
  }
}

void print_methods() {
  Workload workload = bench::paper_boxes(kPaperCount);
  workload.frames = [plain = workload.frames] {
    Copies frames = plain();
    scenes::add_densities_and_embeddings(frames[0], 32, 1);
    return frames;
  };
  const Copies copies = workload.copies();
  std::printf("\n%-34s %7s %9s %9s  %s\n", "methods on the paper's boxes", "kept", "ours us",
              "/ greedy", "beside softNMSBoxes");
  for (int number = 1; number <= static_cast<int>(nms::Method::merge_connected); ++number) {
    nms::Options options = workload.options();
    options.method = static_cast<nms::Method>(number);
    const std::string name = nms::name_of(options.method);
    const bool is_soft = name.rfind("soft", 0) == 0;
    OpenCvPeer peer(copies, options);
    std::vector<Call> calls = {ours(copies, options), ours(copies, workload.options())};
    if (is_soft) calls.push_back(theirs(peer));
    const std::vector<double> us = bench::race(calls);

    std::printf("%-34s %7zu %9.2f %9.1f", name.c_str(),
                nms::Workspace().suppress(copies[0].view(), options).count, us[0], us[0] / us[1]);
    if (is_soft) {
      std::printf("  %.0f us, %s, %.0f times%s", us[2], compare(copies, options, peer).c_str(),
                  us[2] / us[0], bench::at_least(us[2] / us[0], 30).c_str());
    } else if (name != "paper" && name != "matrix" && name != "merge-connected") {
      std::printf("%s", bench::at_most(us[0] / us[1], 4).c_str());
    }
    std::printf("\n");
  }
}

void print_largest() {
  std::printf("\n%-34s %9s  %s\n", "hard shapes of 1,048,576 boxes", "seconds", "outcome");
  nms::Workspace workspace;
  for (const scenes::Scene& shape : scenes::hard_shapes()) {
    const nms::CandidateList frame = scenes::shuffled(shape.make(nms::kMaxCandidates, 0), 0);
    const auto start = std::chrono::steady_clock::now();
    std::string outcome;
    try {
      outcome = "keeps " + std::to_string(workspace.suppress(frame.view(), {}).count);
    } catch (const nms::Error& error) {
      outcome = std::string("refused: ") + error.what();
    }
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%-34s %9.3f  %s\n", shape.name, seconds.count(), outcome.c_str());
  }
}

}  // namespace

int main(int argc, char** argv) {
  CLI::App app("The library on one core, beside OpenCV");
  std::string make_candidates;
  std::string folder;
  std::string only;
  bool no_avx512 = false;
  app.add_option("make-candidates", make_candidates)->required();
  app.add_option("candidates-folder", folder)->required();
  app.add_option("--only", only, "Part of a workload's name, or growth, methods or largest");
  app.add_flag("--no-avx512", no_avx512, "Use AVX2 at most");
  CLI11_PARSE(app, argc, argv);

  if (!bench::have_boxes()) {
    std::printf("Skipped: the paper's boxes are missing (see ./run data)\n");
    return 77;
  }
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  if (no_avx512) hwy::DisableTargets(HWY_AVX2 - 1);  // Better targets have lower bits.
  std::printf("nmsfilter on %s and OpenCV %s, on one core of %s\n", nms::simd_target(),
              OpenCvPeer::version(), bench::machine().c_str());

  const std::map<std::string, void (*)()> tables = {
      {"growth", print_growth}, {"methods", print_methods}, {"largest", print_largest}};
  if (tables.count(only) == 0) print_workloads(bench::all_workloads(make_candidates, folder), only);
  for (const auto& [name, print] : tables) {
    if (only.empty() || only == name) print();
  }
}
