// Takes the place of gst-launch-1.0 in the recipes of pipelines/paper, and prints one CSV row of
// times, in microseconds, for each frame. Everything runs on one thread.
#include <algorithm>
#include <chrono>
#include <ctime>
#include <iostream>
#include <opencv2/core/utility.hpp>
#include <utility>

#include "benchmarks/library/opencv_peer.h"
#include "gst/common/packed.h"
#include "nms/settings.h"
#include "tests/gst/harness.h"

namespace {

constexpr int kBatches = 5;
constexpr int kCallsInBatch = 4;
constexpr int kTimeoutSeconds = 24 * 3600;

struct Clocks {
  double wall = 0, processor = 0;

  static Clocks now() {
    timespec thread{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &thread);
    const auto wall = std::chrono::steady_clock::now().time_since_epoch();
    return {std::chrono::duration<double, std::micro>(wall).count(),
            static_cast<double>(thread.tv_sec) * 1e6 + static_cast<double>(thread.tv_nsec) / 1e3};
  }
};

struct Frame {
  nms::CandidateList candidates;
  std::size_t faces = 0;
  double decoding = 0, detection = 0, filter = 0;  ///< Processor time in the pipeline.
  /// The part of `detection` that is outside `forward`.
  double around_forward = 0;
};

class Profiler {
 public:
  explicit Profiler(test::Pipeline& pipeline) : detector_(pipeline.element("detector")) {
    g_object_set(pipeline.element("decoder"), "max-threads", 1, nullptr);
    g_object_set(detector_, "threads", 1, "backend", nms::Backend::cpu, nullptr);
    pipeline.watch("detector", [this](GstBuffer*) { frame_.decoding = lap().processor; });
    pipeline.watch("filter", [this](GstBuffer*) { detected(); });
    pipeline.watch("recorder", [this](GstBuffer* buffer) { filtered(buffer); });
  }

  std::vector<Frame> frames;

 private:
  Clocks lap() {
    const Clocks before = std::exchange(last_, Clocks::now());
    return {last_.wall - before.wall, last_.processor - before.processor};
  }

  void detected() {
    const Clocks spent = lap();
    GstStructure* stats = nullptr;
    g_object_get(detector_, "stats", &stats, nullptr);
    guint64 total = 0;
    gst_structure_get_uint64(nmsgst::Owned<GstStructure>(stats).get(), "forward-ns", &total);
    const guint64 forward = total - std::exchange(forward_ns_, total);
    frame_.detection = spent.processor;
    frame_.around_forward = spent.processor * (1 - static_cast<double>(forward) / 1e3 / spent.wall);
    lap();
  }

  void filtered(GstBuffer* buffer) {
    frame_.filter = lap().processor;
    if (const GstNmsMeta* meta = gst_nms_meta_get(buffer, 0)) {
      const nms::Candidates raw = nmsgst::view_of(*gst_nms_meta_get_candidates(meta));
      frame_.candidates.boxes.assign(raw.boxes, raw.boxes + raw.count);
      frame_.candidates.scores.assign(raw.scores, raw.scores + raw.count);
      frame_.faces = gst_nms_detections_get_count(gst_nms_meta_get_survivors(meta));
      frames.push_back(frame_);
    }
    lap();
  }

  GstElement* detector_;
  guint64 forward_ns_ = 0;
  Clocks last_;
  Frame frame_;
};

template <typename Call>
double median_time(const Call& call) {
  std::size_t turn = 0;
  call(turn++);
  std::vector<double> times;
  for (int batch = 0; batch < kBatches; ++batch) {
    const double start = Clocks::now().processor;
    for (int i = 0; i < kCallsInBatch; ++i) call(turn++);
    times.push_back((Clocks::now().processor - start) / kCallsInBatch);
  }
  std::sort(times.begin(), times.end());
  return times[kBatches / 2];
}

/// Also times the library and OpenCV on shuffled copies of the frame's candidates.
void print_row(const Frame& frame, nms::Workspace& workspace) {
  const bench::Workload workload{"frame", [&] { return bench::Copies{frame.candidates}; }};
  const bench::Copies copies = frame.candidates.size() == 0 ? workload.frames() : workload.copies();
  const nms::Options options = workload.options();
  bench::OpenCvPeer opencv(copies, options);
  const double ours = median_time(
      [&](std::size_t turn) { workspace.suppress(copies[turn % copies.size()].view(), options); });
  const double theirs = median_time([&](std::size_t turn) { opencv.run(turn); });
  std::cout << frame.candidates.size() << ',' << frame.faces << ',' << opencv.kept().size() << ','
            << frame.decoding << ',' << frame.detection << ',' << frame.around_forward << ','
            << frame.filter << ',' << ours << ',' << theirs << '\n';
}

/// Quotes the value of each NAME=VALUE, which may be a path with spaces.
std::string launch_line(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) {
    if (word == "-q") continue;
    const std::size_t sign = word.find('=');
    const bool is_property = sign != std::string::npos && word.find('/') > sign;
    line +=
        (is_property ? word.substr(0, sign + 1) + '"' + word.substr(sign + 1) + '"' : word) + ' ';
  }
  return line;
}

}  // namespace

int main(int argc, char** argv) try {
  cv::setNumThreads(1);
  test::Pipeline pipeline(launch_line({argv + 1, argv + argc}));
  Profiler profiler(pipeline);
  const test::Outcome outcome = pipeline.run(kTimeoutSeconds);
  if (!outcome.reached_eos) throw std::runtime_error(outcome.errors.at(0));

  std::cout << "candidates,faces,opencv_faces,decoding,detection,around_forward,element,library,"
               "opencv\n";
  nms::Workspace workspace;
  for (const Frame& frame : profiler.frames) print_row(frame, workspace);
  return 0;
} catch (const std::exception& error) {
  std::cerr << "profile-recipe: " << error.what() << '\n';
  return 1;
}
