// The printed and the tuned CUDA kernels on the paper's boxes. A GPU gives times. The stand-in
// driver gives counted work, and never a time.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <string>
#include <vector>

#include "benchmarks/library/workloads.h"
#include "cuda/engine.h"
#include "nms/settings.h"
#include "tests/cuda/device_frame.h"
#include "tests/emulator/control.h"

namespace {

struct Row {
  nms::Method method;
  unsigned partitions;  // 0 for the tuned kernels.
};

/// From the first launch until the host knows that the survivors are in device memory.
double median_microseconds(test::Gpu& gpu, const test::DeviceFrame& frame,
                           const nms::Options& options) {
  std::vector<double> times(301);
  for (double& time : times) {
    const auto start = std::chrono::steady_clock::now();
    frame.enqueue(options);
    gpu.stream.synchronize();
    const auto end = std::chrono::steady_clock::now();
    time = std::chrono::duration<double, std::micro>(end - start).count();
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

void print_row(const nms::CandidateList& boxes, const Row& row) {
  emulator::Control* control = emulator::control();
  test::Gpu gpu;
  gpu.engine.use_printed_kernels(row.partitions);
  const test::DeviceFrame frame(gpu, boxes);
  const nms::Options options = test::with_method(row.method);

  const emulator::Counters before = control != nullptr ? control->counters() : emulator::Counters{};
  frame.enqueue(options);
  const nms::SurvivorList kept = frame.download(options);
  if (!test::same(kept, test::on_cpu(boxes, options))) {
    throw nms::Error("the result differs from the CPU's");
  }

  const std::string kernels =
      row.partitions == 0 ? "tuned" : "printed, k=" + std::to_string(row.partitions);
  std::printf("%6zu  %-15s %-14s %5zu %14zu", boxes.size(), kernels.c_str(),
              nms::name_of(row.method), kept.size(), gpu.engine.scratch_bytes());
  if (control == nullptr) {
    std::printf(" %10.1f\n", median_microseconds(gpu, frame, options));
    return;
  }
  const emulator::Counters after = control->counters();
  const auto counted = [&](std::uint64_t emulator::Counters::*counter) {
    return static_cast<std::size_t>(after.*counter - before.*counter);
  };
  std::printf(" %9zu %10zu %11zu\n", counted(&emulator::Counters::launches),
              counted(&emulator::Counters::threads), counted(&emulator::Counters::pair_tests));
}

std::string device_name() {
  char name[256] = {};
  int device = 0;
  nms::cuda::check(nms::cuda::driver().device_get(&device, 0), "find the device");
  nms::cuda::check(nms::cuda::driver().device_name(name, sizeof name, device), "name the device");
  return name;
}

void print_table() {
  const bool is_gpu = emulator::control() == nullptr;
  if (!is_gpu) emulator::control()->set_multiprocessors(40);  // As in the paper's Tesla T4.
  std::printf("CUDA kernels at threshold 0.3, candidates and survivors on the device: %s\n",
              device_name().c_str());
  std::printf(" boxes  kernels         method          kept  scratch bytes %s\n",
              is_gpu ? " median us" : " launches    threads  pair tests");

  std::vector<Row> rows;
  for (unsigned partitions = 4; partitions <= 128; partitions *= 2) {
    // k hardly changes what is counted.
    if (is_gpu || partitions == 32) rows.push_back({nms::Method::paper, partitions});
  }
  rows.push_back({nms::Method::paper, 0});
  rows.push_back({nms::Method::greedy, 0});

  for (const std::size_t count : {200, 1027, 2895, 2997}) {
    const nms::CandidateList boxes = bench::paper_boxes(count).copies().front();
    for (const Row& row : rows) print_row(boxes, row);
    if (count != 2997) continue;
    for (const auto method :
         {nms::Method::merge, nms::Method::matrix, nms::Method::soft_gaussian}) {
      print_row(boxes, {method, 0});
    }
  }
  print_row(bench::paper_boxes(29970).copies().front(), {nms::Method::greedy, 0});
}

}  // namespace

int main() {
  const char* reason = nms::cuda::unavailable_reason();
  if (reason != nullptr || !bench::have_boxes()) {
    std::printf("skipped: %s\n", reason != nullptr ? reason : "missing data: the paper's boxes");
    return 77;
  }
  try {
    print_table();
  } catch (const nms::Error& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
