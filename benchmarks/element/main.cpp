// What nmsfilter costs as a whole, and what each kind of metadata adds.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <exception>
#include <functional>
#include <stdexcept>
#include <tuple>

#include "benchmarks/library/opencv_peer.h"
#include "benchmarks/library/workloads.h"
#include "benchmarks/race.h"
#include "gst/adapters/objects.h"
#include "tests/deepstream/batches.h"
#include "tests/gst/detections.h"

namespace {

using nmsgst::Detections;
using nmsgst::FrameSize;
using test::Buffer;
using test::Harness;

FrameSize frame_around(const nms::CandidateList& list) {
  FrameSize size;
  for (const nms::Box& box : list.boxes) {
    size.width = std::max(size.width, static_cast<unsigned>(box.x2) + 1);
    size.height = std::max(size.height, static_cast<unsigned>(box.y2) + 1);
  }
  return size;
}

Buffer buffer_with(const Detections& candidates) {
  Buffer buffer(gst_buffer_new());
  nmsgst::attach(buffer.get(), candidates, "detector");
  return buffer;
}

/// Making the buffer, pushing it through and freeing it with all its metas are in the time.
void race_opencv() {
  const bench::Workload workload = bench::paper_boxes(2997);
  const bench::Copies copies = workload.copies();
  const FrameSize size = frame_around(copies[0]);
  std::vector<Detections> packed;
  for (const nms::CandidateList& list : copies)
    packed.push_back(nmsgst::pack(list, size, {"face"}));

  bench::OpenCvPeer opencv(copies, workload.options());
  Harness usual("nmsfilter", test::video_caps(size));
  Harness packed_only("nmsfilter outputs=packed", test::video_caps(size));
  opencv.run(0);
  if (test::rois_of(usual.process(buffer_with(packed[0])).get()).size() != opencv.kept().size()) {
    throw std::runtime_error("the element and OpenCV keep different numbers of boxes");
  }
  const auto through = [&](Harness& harness) {
    return [&](std::size_t turn) { harness.process(buffer_with(packed[turn % packed.size()])); };
  };
  nms::Workspace workspace;
  const nms::Options options = workload.options();
  const std::vector<double> times = bench::race(
      {[&](std::size_t turn) { opencv.run(turn); }, through(usual), through(packed_only),
       [&](std::size_t turn) {
         workspace.suppress(copies[turn % copies.size()].view(), options);
       }});

  std::printf("The whole element on the paper's 2,997 boxes, IoU 0.3, one core of %s\n",
              bench::machine().c_str());
  std::printf("  %-36s %8.1f us\n", "cv::dnn::NMSBoxes, the bare call", times[0]);
  std::printf("  %-36s %8.1f us\n", "the library, the bare call", times[3]);
  for (const auto& [name, time, target] :
       {std::tuple{"nmsfilter, ROI output included", times[1], 4.0},
        {"nmsfilter outputs=packed", times[2], 1.5}}) {
    std::printf("  %-36s %8.1f us %6.1f times faster than OpenCV, %.2f times the library%s\n", name,
                time, times[0] / time, time / times[3],
                bench::at_most(time / times[3], target).c_str());
  }
  std::printf("\n");
}

using Fill = std::function<void(GstBuffer*, const nms::CandidateList&, FrameSize)>;

struct Route {
  const char* name;
  const char* outputs;
  Fill fill;
};

void as_packed(GstBuffer* buffer, const nms::CandidateList& list, FrameSize size) {
  nmsgst::attach(buffer, nmsgst::pack(list, size, {"a", "b", "c"}), "detector");
}

Fill through_adapter(const nmsgst::Adapter* adapter) {
  return [adapter](GstBuffer* buffer, const nms::CandidateList& list, FrameSize size) {
    std::vector<nmsgst::Object> objects(list.size());
    for (std::size_t i = 0; i < list.size(); ++i) {
      objects[i].box = list.boxes[i];
      objects[i].score = list.scores[i];
      objects[i].label = "a";
    }
    adapter->add({buffer, 0, 0, size}, nmsgst::all_of(objects));
  };
}

void as_packed_in_batch(GstBuffer* buffer, const nms::CandidateList& list, FrameSize size) {
  test::add_batch(buffer, 1, size);
  as_packed(buffer, list, size);
}

void as_deepstream(GstBuffer* buffer, const nms::CandidateList& list, FrameSize size) {
  test::add_objects(test::add_batch(buffer, 1, size)[0], list);
}

double cpu_microseconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return 1e6 * static_cast<double>(now.tv_sec) + 1e-3 * static_cast<double>(now.tv_nsec);
}

/// The median CPU time of the push alone: the input is its producer's cost, and is made beforehand.
double microseconds_of(const Route& route, std::size_t count) {
  // The frame grows with the count, so that the crowd stays as dense.
  const auto side = static_cast<unsigned>(40 * std::sqrt(count));
  const FrameSize size{side, side};
  Harness harness(std::string("nmsfilter class-agnostic=true outputs=") + route.outputs,
                  test::video_caps(size));
  constexpr double kEnoughMicroseconds = 1e6;
  const std::size_t turns = std::max<std::size_t>(60000 / count, 4) + 1;
  std::vector<double> times;
  for (double spent = 0; times.size() < turns && spent < kEnoughMicroseconds;
       spent += times.back()) {
    Buffer buffer(gst_buffer_new());
    route.fill(buffer.get(), test::crowd(count, times.size(), size), size);
    const double start = cpu_microseconds();
    buffer = harness.process(std::move(buffer));
    times.push_back(cpu_microseconds() - start);
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

void time_adapters() {
  std::vector<Route> routes{{"packed to packed", "packed", as_packed},
                            {"packed to ROI", "roi", as_packed},
                            {"ROI in place", "auto", through_adapter(nmsgst::roi_adapter())},
                            {"packed to DeepStream", "auto", as_packed_in_batch},
                            {"DeepStream in place", "auto", as_deepstream}};
  if (const nmsgst::Adapter* analytics = nmsgst::analytics_adapter()) {
    routes.push_back({"packed to analytics", "analytics", as_packed});
    routes.push_back({"analytics in place", "auto", through_adapter(analytics)});
  }
  std::printf("nmsfilter by metadata, on clusters of ten boxes: us a frame (ns an object)\n");
  std::printf("  %-20s %19s %19s %19s\n", "objects", "300", "3,000", "30,000");
  for (const Route& route : routes) {
    std::printf("  %-20s", route.name);
    for (const std::size_t count : {300, 3000, 30000}) {
      const double time = microseconds_of(route, count);
      std::printf(" %11.1f (%5.0f)", time, 1000 * time / static_cast<double>(count));
    }
    std::printf("\n");
    std::fflush(stdout);
  }
  std::printf("  DeepStream's rows run on %s.\n", NMSFILTER_DEEPSTREAM_LIBRARY);
  std::printf(
      nmsgst::analytics_adapter() != nullptr
          ? "  Analytics keeps its relations in a dense matrix, so reading it is quadratic.\n"
          : "  Analytics needs GStreamer 1.24.\n");
}

}  // namespace

int main() try {
  test::use_deepstream();
  if (bench::have_boxes()) {
    race_opencv();
  } else {
    std::printf(
        "The paper's boxes are not to be had, so the element is not raced with OpenCV.\n\n");
  }
  time_adapters();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench-element: %s\n", error.what());
  return 1;
}
