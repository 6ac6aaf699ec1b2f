// What only the stand-in can show of the engine: what a call costs, that failures leak nothing, and
// that the tests notice when a barrier, a bounds check or an event wait is taken out.
#include <cuda.h>

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <string>

#include "cuda/job.h"
#include "tests/conformance/scenes.h"
#include "tests/cuda/child.h"
#include "tests/cuda/device_frame.h"
#include "tests/emulator/control.h"

namespace {

using emulator::control;
using emulator::Counters;
using nms::CandidateList;
using nms::Method;
using nms::Options;
using nms::cuda::kSmallFrame;
using test::DeviceFrame;
using test::on_cpu;
using test::same;
using test::with_method;

template <typename Function>
Function* driver_function(const char* name) {
  return reinterpret_cast<Function*>(dlsym(dlopen("libcuda.so.1", RTLD_NOW), name));
}
#define DRIVER(name) driver_function<decltype(name)>(#name)

template <typename Body>
std::uint64_t count(std::uint64_t Counters::*counter, Body body) {
  const std::uint64_t before = control()->counters().*counter;
  body();
  return control()->counters().*counter - before;
}

struct ThresholdOfClassZero {
  explicit ThresholdOfClassZero(float threshold) : rule{0, threshold} {
    options.class_rules = &rule;
    options.class_rule_count = 1;
  }
  nms::ClassRule rule;
  Options options;
};

/// The second call reads the rules that the first stores, so it must wait for that stream.
bool calls_on_two_streams_keep_their_order(test::Gpu& gpu) {
  const CandidateList boxes = scenes::crowd(100, 1);
  const DeviceFrame device(gpu, boxes);
  const ThresholdOfClassZero before(0.1F);
  const ThresholdOfClassZero after(0.9F);
  device.enqueue(before.options);
  gpu.stream.synchronize();

  const nms::cuda::Stream other(gpu.context);
  gpu.engine.enqueue(&device.frame, 1, after.options, other.get());
  device.enqueue(after.options);
  return same(device.download(after.options), on_cpu(boxes, after.options));
}

/// Frames that between them need every barrier and bounds check.
std::vector<std::function<bool()>> probes(test::Gpu& gpu) {
  const auto matches = [&gpu](const CandidateList& boxes, const Options& options) {
    return [&gpu, boxes, options, right = on_cpu(boxes, options)] {
      gpu.engine = nms::cuda::Engine();  // For scratch memory that is garbage, and no larger.
      const DeviceFrame device(gpu, boxes);
      device.enqueue(options);
      return same(device.download(options), right);
    };
  };
  const auto is_refused = [&gpu](unsigned given_count, std::size_t kept_capacity) {
    return [&gpu, given_count, kept_capacity] {
      DeviceFrame device(gpu, test::chain(40), kept_capacity);
      device.set_count(given_count);
      device.enqueue({});
      try {
        static_cast<void>(device.download({}));
        return false;
      } catch (const nms::Error&) {
        return true;
      }
    };
  };
  CandidateList classes = scenes::crowd(300, 1);
  scenes::add_classes(classes, 3, 1);
  for (std::size_t i = 0; i < classes.size(); i += 10) classes.scores[i] = NAN;
  Options capped = with_method(Method::merge);
  capped.max_per_class = 4;
  capped.iou_threshold = 0.8F;
  Options small = capped;
  small.method = Method::greedy;
  small.min_neighbors = 1;
  small.cluster_sizes = true;
  Options with_sizes;
  with_sizes.cluster_sizes = true;
  Options few = with_method(Method::soft_linear);
  few.max_detections = 10;
  // Few of its boxes take part. Their best is sorted last, into a group of its own.
  CandidateList large = scenes::crowd(kSmallFrame + 10, 1);
  std::fill(large.scores.begin(), large.scores.end() - 1025, NAN);
  large.classes.assign(large.size(), 0);
  large.classes.back() = 1;
  large.scores.back() = 2;
  // The last of each three is kept, since the only box that suppresses it is dead.
  CandidateList threes = test::chain(kSmallFrame);
  for (std::size_t i = 0; i < threes.size(); ++i) {
    const float top = i / 3 % 2 == 0 ? 0 : 20;
    threes.boxes[i].y1 += top;
    threes.boxes[i].y2 += top;
  }
  const auto batch_of_two_sizes = [&gpu] {
    const DeviceFrame small(gpu, test::chain(10));
    const DeviceFrame large(gpu, test::chain(kSmallFrame + 10));
    const nms::cuda::Frame frames[] = {small.frame, large.frame};
    gpu.engine.enqueue(frames, 2, with_method(Method::fast), gpu.stream.get());
    return small.download({}).size() == 1 && large.download({}).size() == 1;
  };
  return {matches(classes, capped),
          matches(classes, small),
          batch_of_two_sizes,
          is_refused(41, 40),
          is_refused(40, 19),
          matches(classes, few),
          matches(large, few),
          matches(scenes::crowd(kSmallFrame + 10, 1), few),
          matches(threes, {}),
          matches(scenes::shuffled(test::chain(1300), 1), with_sizes),
          matches(test::heap(600), {}),
          matches(test::chain(kSmallFrame + 10), with_method(Method::fast)),
          matches(test::heap(4500), {})};
}

/// Only source has pair tests to count and bounds checks to take out.
struct GpuFromSource : emulator::RunFrom, test::Gpu {
  GpuFromSource() : RunFrom(emulator::Code::source) {}
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(promises, GpuFromSource)

BOOST_AUTO_TEST_CASE(a_steady_call_neither_allocates_nor_waits_nor_copies) {
  CandidateList boxes = scenes::crowd(200, 1);
  scenes::add_densities_and_embeddings(boxes, 4, 1);
  DeviceFrame device(*this, boxes);
  device.set_count(150);
  for (int method = 0; method <= static_cast<int>(Method::merge); ++method) {
    ThresholdOfClassZero limits(0.5F);
    limits.options.method = static_cast<Method>(method);
    device.enqueue(limits.options);
    const Counters before = control()->counters();
    limits.rule.iou_threshold = 0.6F;
    device.enqueue(limits.options);
    const Counters after = control()->counters();
    BOOST_TEST(after.launches > before.launches);
    BOOST_TEST(after.allocations == before.allocations);
    BOOST_TEST(after.host_waits == before.host_waits);
    BOOST_TEST(after.bytes_to_host == before.bytes_to_host);
    BOOST_TEST(after.bytes_to_device == before.bytes_to_device);
  }
}

BOOST_AUTO_TEST_CASE(only_survivors_are_downloaded) {
  const DeviceFrame device(*this, scenes::crowd(500, 1));
  device.enqueue({});
  std::size_t kept = 0;
  const auto bytes = count(&Counters::bytes_to_host, [&] { kept = device.download({}).size(); });
  BOOST_TEST(bytes == sizeof(nms::cuda::Summary) + kept * 24);
}

BOOST_AUTO_TEST_CASE(a_batch_takes_the_launches_of_one_frame) {
  DeviceFrame device(*this, scenes::crowd(32768, 1));
  device.set_count(0);
  for (const std::size_t size : {1, 32}) {
    const std::vector<nms::cuda::Frame> frames(size, device.frame);
    BOOST_TEST(count(&Counters::launches,
                     [&] { engine.enqueue(frames.data(), size, {}, stream.get()); }) == 6U);
    BOOST_TEST(engine.scratch_bytes() < std::size_t{256} << 20U);
  }
}

BOOST_AUTO_TEST_CASE(a_small_frame_takes_two_launches) {
  const DeviceFrame device(*this, scenes::crowd(kSmallFrame, 1));
  for (const Method method : {Method::greedy, Method::paper, Method::fast}) {
    Options options = with_method(method);
    options.cluster_sizes = true;  // As nmsfilter always asks.
    BOOST_TEST(count(&Counters::launches, [&] { device.enqueue(options); }) == 2U);
  }
  stream.synchronize();
}

BOOST_AUTO_TEST_CASE(pair_tests_grow_with_the_count_and_not_its_square) {
  const auto tests_a_box = [&](const CandidateList& boxes) {
    return count(&Counters::pair_tests, [&] { engine.suppress(boxes.view(), {}); }) / boxes.size();
  };
  BOOST_TEST(tests_a_box(scenes::crowd(20000, 1)) < 200U);
  BOOST_TEST(tests_a_box(test::chain(10000)) < 200U);
}

BOOST_AUTO_TEST_CASE(the_tuned_kernels_need_half_the_tests_and_an_eighth_of_the_memory) {
  const CandidateList boxes = scenes::crowd(1027, 1);
  const auto run = [&] { engine.suppress(boxes.view(), with_method(Method::paper)); };
  const auto tuned_tests = count(&Counters::pair_tests, run);
  const std::size_t tuned_bytes = engine.scratch_bytes();
  engine.use_printed_kernels(32);
  BOOST_TEST(2 * tuned_tests <= count(&Counters::pair_tests, run));
  BOOST_TEST(8 * tuned_bytes <= engine.scratch_bytes());
}

BOOST_AUTO_TEST_CASE(a_graph_keeps_its_own_rules_and_memory) {
  const CandidateList boxes = scenes::crowd(300, 1);
  DeviceFrame device(*this, boxes);
  device.set_count(0);
  const ThresholdOfClassZero captured(0.9F);
  const ThresholdOfClassZero other(0.1F);
  CUgraph graph = nullptr;
  const auto capture = [&](const std::function<void()>& calls) {
    BOOST_TEST(DRIVER(cuStreamBeginCapture_v2)(stream.get(), CU_STREAM_CAPTURE_MODE_GLOBAL) == 0);
    calls();
    BOOST_TEST(DRIVER(cuStreamEndCapture)(stream.get(), &graph) == 0);
  };
  capture([&] {
    device.enqueue(captured.options);  // The engine's first call, so it has to allocate.
    BOOST_CHECK_THROW(nms::cuda::DeviceMemory(context, 1), nms::cuda::DeviceError);
  });
  CUgraphExec executable = nullptr;
  BOOST_TEST(DRIVER(cuGraphInstantiateWithFlags)(&executable, graph, 0) == 0);

  const CandidateList more = scenes::crowd(900, 1);
  device.set_count(300);
  for (int turn = 0; turn < 2; ++turn) {
    BOOST_TEST(same(nms::SurvivorList(engine.suppress(more.view(), other.options)),
                    on_cpu(more, other.options)));
    BOOST_TEST(DRIVER(cuGraphLaunch)(executable, stream.get()) == 0);
    BOOST_TEST(same(device.download({}), on_cpu(boxes, captured.options)));
  }
}

BOOST_AUTO_TEST_CASE(any_call_may_fail_with_nothing_leaked_and_the_engine_usable) {
  const CandidateList boxes = scenes::crowd(40, 1);
  const ThresholdOfClassZero limits(0.5F);
  const Counters before = control()->counters();
  for (std::uint64_t successes = 0;; ++successes) {
    control()->fail("", successes, emulator::kOutOfMemory);
    bool has_thrown = false;
    try {
      nms::cuda::Engine fresh;
      try {
        fresh.suppress(boxes.view(), limits.options);
      } catch (const nms::cuda::DeviceError&) {
        has_thrown = true;
      }
      BOOST_TEST(has_thrown == !control()->failure_is_pending());
      control()->fail(nullptr, 0, 0);
      BOOST_TEST(same(nms::SurvivorList(fresh.suppress(boxes.view(), limits.options)),
                      on_cpu(boxes, limits.options)));
    } catch (const nms::cuda::DeviceError& error) {
      BOOST_TEST(std::string(error.what()).find("out of memory") != std::string::npos);
      has_thrown = true;
    }
    BOOST_TEST(control()->counters().live_objects == before.live_objects);
    if (!has_thrown) {
      BOOST_TEST(successes > 30U);
      break;
    }
  }
  BOOST_TEST(control()->counters().refusals == before.refusals);
}

BOOST_AUTO_TEST_CASE(taking_out_the_event_wait_is_noticed) {
  BOOST_TEST(calls_on_two_streams_keep_their_order(*this));
  control()->drop_event_waits(true);
  BOOST_TEST(!calls_on_two_streams_keep_their_order(*this));
  control()->drop_event_waits(false);
}

BOOST_AUTO_TEST_CASE(taking_out_any_barrier_or_bounds_check_is_noticed) {
  const auto all = probes(*this);
  const auto all_pass = [&](unsigned seed) {
    control()->seed(seed);
    return std::all_of(all.begin(), all.end(), [](const auto& probe) { return probe(); });
  };
  BOOST_TEST_REQUIRE(all_pass(1));
  // A race needs the right order of threads to show.
  const auto always_pass = [&] { return all_pass(1) && all_pass(2) && all_pass(3); };
  // Or a child that merely ran out of time would count as noticing.
  BOOST_TEST_REQUIRE(test::succeeds_in_child(always_pass));
  BOOST_TEST(control()->safeguards_seen() >= 20);
  BOOST_TEST_MESSAGE(control()->safeguards_seen() << " safeguards");
  for (int number = 0; number < control()->safeguards_seen(); ++number) {
    const std::string place = control()->drop_safeguard(number);
    if (place.find("faulty.cu") != std::string::npos) continue;
    BOOST_TEST(!test::succeeds_in_child(always_pass), "nothing needs " << place);
  }
  control()->drop_safeguard(-1);
}

BOOST_AUTO_TEST_SUITE_END()
