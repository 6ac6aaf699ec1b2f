// The printed and the tuned CUDA kernels on the paper's boxes and a YOLOv8 frame. A GPU gives
// times. The stand-in driver gives counted work, and never a time: pair tests from source, and the
// rest from PTX.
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

using emulator::Counters;

struct Row {
  nms::Method method;
  unsigned partitions = 0;  // 0 for the tuned kernels.
  float iou_threshold = 0.3F;
  std::size_t capacity = 0;  // If there is one, only the device knows the count.
};

nms::CandidateList with_capacity(nms::CandidateList boxes, std::size_t capacity) {
  if (capacity == 0) return boxes;
  boxes.boxes.resize(capacity);
  boxes.scores.resize(capacity);
  if (!boxes.classes.empty()) boxes.classes.resize(capacity);
  return boxes;
}

nms::CandidateList paper_boxes(std::size_t count) {
  return bench::paper_boxes(count).copies().front();
}

/// One frame from its first launch until the host knows that the survivors are in device memory.
class Run {
 public:
  Run(const nms::CandidateList& boxes, const Row& row, emulator::Code code)
      : run_from_(code),
        frame_(gpu_, with_capacity(boxes, row.capacity)),
        options_(test::with_method(row.method)) {
    options_.iou_threshold = row.iou_threshold;
    if (row.capacity != 0) frame_.set_count(boxes.size());
    gpu_.engine.use_printed_kernels(row.partitions);
    once();  // The first call allocates.
    if (emulator::Control* control = emulator::control()) control->seed(1);
    before_ = counters();
    once();
    after_ = counters();
    const nms::SurvivorList survivors = frame_.download(options_);
    if (!test::same(survivors, test::on_cpu(boxes, options_))) {
      throw nms::Error("the result differs from the CPU's");
    }
    kept = survivors.size();
    scratch_bytes = gpu_.engine.scratch_bytes();
  }

  [[nodiscard]] std::size_t counted(std::uint64_t Counters::*counter) const {
    return after_.*counter - before_.*counter;
  }

  [[nodiscard]] double median_microseconds() const {
    std::vector<double> times(301);
    for (double& time : times) {
      const auto start = std::chrono::steady_clock::now();
      once();
      const auto end = std::chrono::steady_clock::now();
      time = std::chrono::duration<double, std::micro>(end - start).count();
    }
    std::sort(times.begin(), times.end());
    return times[times.size() / 2];
  }

  std::size_t kept = 0, scratch_bytes = 0;

 private:
  static Counters counters() {
    return emulator::control() != nullptr ? emulator::control()->counters() : Counters{};
  }

  void once() const {
    frame_.enqueue(options_);
    gpu_.stream.synchronize();
  }

  emulator::RunFrom run_from_;
  test::Gpu gpu_;
  test::DeviceFrame frame_;
  nms::Options options_;
  Counters before_, after_;
};

void print_row(const nms::CandidateList& boxes, const Row& row) {
  const Run run(boxes, row, emulator::Code::ptx);
  const std::string kernels =
      row.partitions == 0 ? "tuned" : "printed, k=" + std::to_string(row.partitions);
  std::printf("%6zu  %-15s %-14s %5zu %14zu", boxes.size(), kernels.c_str(),
              nms::name_of(row.method), run.kept, run.scratch_bytes);
  if (emulator::control() == nullptr) {
    std::printf(" %10.1f\n", run.median_microseconds());
    return;
  }
  std::printf(" %9zu %6zu %10zu %11zu %13zu %11zu %14zu %10zu\n", run.counted(&Counters::launches),
              run.counted(&Counters::host_waits), run.counted(&Counters::threads),
              Run(boxes, row, emulator::Code::source).counted(&Counters::pair_tests),
              run.counted(&Counters::thread_instructions),
              run.counted(&Counters::warp_instructions),
              run.counted(&Counters::longest_warp_instructions), run.counted(&Counters::sectors));
}

void print_table() {
  const bool is_gpu = emulator::control() == nullptr;
  if (!is_gpu) emulator::control()->set_multiprocessors(40);  // As in the paper's Tesla T4.
  std::printf("CUDA kernels at threshold 0.3, candidates and survivors on the device: %s\n",
              nms::cuda::device_name(0).c_str());
  std::printf(" boxes  kernels         method          kept  scratch bytes %s\n",
              is_gpu ? " median us"
                     : " launches  waits    threads  pair tests  PTX: threads       warps  longest "
                       "warps    sectors");

  std::vector<Row> rows;
  for (unsigned partitions = 4; partitions <= 128; partitions *= 2) {
    // k hardly changes what is counted.
    if (is_gpu || partitions == 32) rows.push_back({nms::Method::paper, partitions});
  }
  rows.push_back({nms::Method::paper});
  rows.push_back({nms::Method::greedy});

  for (const std::size_t count : {200, 1027, 2895, 2997}) {
    const nms::CandidateList boxes = paper_boxes(count);
    for (const Row& row : rows) print_row(boxes, row);
    if (count != 2997) continue;
    for (const auto method :
         {nms::Method::merge, nms::Method::matrix, nms::Method::soft_gaussian}) {
      print_row(boxes, {method});
    }
  }
  for (const std::size_t count : {8400, 29970})
    print_row(paper_boxes(count), {nms::Method::greedy});
  print_row(paper_boxes(150), {nms::Method::soft_gaussian});

  if (!bench::have_boxes("yolov8.csv")) return;
  std::printf("A YOLOv8 frame at threshold 0.7, in a capacity of 8400, its count on the device:\n");
  print_row(bench::read_boxes("yolov8.csv"), {nms::Method::greedy, 0, 0.7F, 8400});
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
