// The kernels for small frames at their limits: where they hand a frame over to the sorted tiles,
// and where a row has more edges than it can list.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <random>
#include <vector>

#include "cuda/job.h"
#include "nms/settings.h"
#include "tests/conformance/scenes.h"
#include "tests/cuda/device_frame.h"

namespace {

using nms::CandidateList;
using nms::Method;
using nms::Options;
using nms::cuda::kSmallFrame;
using test::DeviceFrame;
using test::first_of;
using test::on_cpu;
using test::same;
using test::with_method;

/// Which edges find room depends on the order of boxes and of threads.
constexpr unsigned kOrders = 4;

void add(CandidateList& frame, float x, float y, float score) {
  frame.boxes.push_back({x, y, x + 100, y + 100});
  frame.scores.push_back(score);
}

/// A box that 600 better ones suppress, all of which fall to a box that spares it. With
/// `has_killer`, one more suppresses it: the worst of them, and the only one that is kept.
CandidateList box_behind_a_heap(bool has_killer) {
  CandidateList frame;
  add(frame, 80, 0, 1);
  for (int i = 0; i < 600; ++i) add(frame, 40, 0, static_cast<float>(10 + i));
  add(frame, 0, 0, 1000);
  if (has_killer) add(frame, 120, 0, 2);
  return frame;
}

struct Device : test::Gpu {
  bool matches_the_cpu(const CandidateList& boxes, const Options& options) {
    return same(nms::SurvivorList(engine.suppress(boxes.view(), options)), on_cpu(boxes, options));
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(small_frames, Device)

BOOST_AUTO_TEST_CASE(the_count_on_the_device_chooses_the_kernels_and_never_the_result) {
  CandidateList boxes = scenes::crowd(kSmallFrame + 100, 2);
  scenes::add_classes(boxes, 3, 1);
  scenes::add_densities_and_embeddings(boxes, 8, 1);
  DeviceFrame device(*this, boxes);
  for (const Method method : {Method::greedy, Method::paper, Method::fast, Method::adaptive,
                              Method::feature, Method::merge, Method::soft_linear}) {
    for (const unsigned count : {1U, 1025U, kSmallFrame - 1, kSmallFrame, kSmallFrame + 1}) {
      Options options = with_method(method);
      options.iou_threshold = 0.5F;
      if (count == kSmallFrame - 1) {
        options.iou_threshold = 0.85F;
        options.cluster_sizes = true;
        options.min_neighbors = 1;
        options.max_per_class = 15;
      } else if (method == Method::soft_linear) {
        options.max_detections = 100;
      }
      device.set_count(count);
      device.enqueue(options);
      BOOST_TEST(same(device.download(options), on_cpu(first_of(boxes, count), options)),
                 nms::name_of(method) << ", count " << count);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_batch_may_mix_small_and_large_and_upright_and_rotated) {
  std::vector<CandidateList> lists;
  std::vector<DeviceFrame> devices;
  std::vector<nms::cuda::Frame> frames;
  for (const unsigned count : {kSmallFrame, kSmallFrame + 1}) {
    for (const bool is_rotated : {false, true}) {
      CandidateList& list = lists.emplace_back(scenes::crowd(count, 3));
      if (is_rotated) scenes::add_angles(list, 0.2F, 1);
      frames.push_back(devices.emplace_back(*this, list).frame);
    }
  }
  for (const Method method : {Method::greedy, Method::soft_gaussian}) {
    Options options = with_method(method);
    options.score_threshold = 0.8F;
    options.cluster_sizes = true;
    engine.enqueue(frames.data(), frames.size(), options, stream.get());
    for (std::size_t i = 0; i < frames.size(); ++i) {
      BOOST_TEST(same(devices[i].download(options), on_cpu(lists[i], options)),
                 nms::name_of(method) << ", frame " << i);
    }
  }
}

BOOST_AUTO_TEST_CASE(any_number_of_survivors_come_out_in_order) {
  std::minstd_rand random(1);
  CandidateList apart;
  for (int i = 0; i < 1025; ++i) {
    add(apart, 200 * static_cast<float>(i), 0, static_cast<float>(random() % 300));
  }
  for (const unsigned count : {31, 33, 256, 257, 1024, 1025}) {
    BOOST_TEST(matches_the_cpu(first_of(apart, count), {}), "count " << count);
  }
}

BOOST_AUTO_TEST_CASE(an_edge_that_finds_no_room_in_its_row_still_counts) {
  for (const bool has_killer : {false, true}) {
    CandidateList boxes = box_behind_a_heap(has_killer);
    BOOST_TEST_REQUIRE(on_cpu(boxes, {}).indices.back() == (has_killer ? 602U : 0U));
    scenes::add_densities_and_embeddings(boxes, 4, 1);
    for (const Method method :
         {Method::greedy, Method::paper, Method::fast, Method::adaptive, Method::feature,
          Method::merge, Method::soft_linear, Method::soft_gaussian}) {
      Options options = with_method(method);
      options.cluster_sizes = !nms::is_soft(method);
      options.feature_high = options.feature_low = 0.3F;
      for (unsigned seed = 0; seed < (nms::is_soft(method) ? 1 : kOrders); ++seed) {
        BOOST_TEST(matches_the_cpu(scenes::shuffled(boxes, seed), options),
                   nms::name_of(method) << ", " << has_killer);
      }
    }
    scenes::add_angles(boxes, 0, 1);
    BOOST_TEST(matches_the_cpu(boxes, {}), "rotated, " << has_killer);
  }
}

BOOST_AUTO_TEST_CASE(an_unlisted_edge_still_joins_two_components_of_soft_nms) {
  CandidateList boxes;
  for (int i = 0; i < 2000; ++i) add(boxes, i % 2 == 0 ? 0 : 160, 0, static_cast<float>(1 + i));
  // Only these two join the heaps.
  add(boxes, 40, 0, 9000);
  add(boxes, 120, 0, 8000);
  Options options = with_method(Method::soft_gaussian);
  options.max_detections = 5;
  for (unsigned seed = 0; seed < kOrders; ++seed) {
    BOOST_TEST(matches_the_cpu(scenes::shuffled(boxes, seed), options));
  }
}

BOOST_AUTO_TEST_CASE(rows_are_shorter_beside_a_huge_frame_and_no_less_exact) {
  DeviceFrame huge(*this, test::chain(nms::kMaxCandidates / 3), 1);
  huge.set_count(0);
  for (unsigned seed = 0; seed < kOrders; ++seed) {
    const CandidateList boxes = scenes::shuffled(box_behind_a_heap(true), seed);
    const DeviceFrame small(*this, boxes);
    const nms::cuda::Frame frames[] = {small.frame, huge.frame};
    engine.enqueue(frames, 2, {}, stream.get());
    BOOST_TEST(same(small.download({}), on_cpu(boxes, {})));
  }
}

BOOST_AUTO_TEST_CASE(soft_nms_keeps_the_order_of_products_in_components_of_any_shape) {
  CandidateList tied = test::chain(300);
  std::fill(tied.scores.begin(), tied.scores.end(), 1);
  for (const CandidateList& boxes : {test::chain(300), tied, scenes::crowd(600, 4)}) {
    for (const unsigned max_detections : {0, 1, 20}) {
      Options options = with_method(Method::soft_gaussian);
      options.max_detections = max_detections;
      BOOST_TEST(matches_the_cpu(scenes::shuffled(boxes, 1), options));
    }
  }
}

BOOST_AUTO_TEST_CASE(boxes_need_only_the_alignment_of_a_float) {
  const CandidateList boxes = scenes::crowd(100, 1);
  const std::size_t bytes = boxes.size() * sizeof(nms::Box);
  const nms::cuda::DeviceMemory memory(context, sizeof(float) + bytes);
  auto* shifted = reinterpret_cast<nms::Box*>(memory.data<float>() + 1);
  nms::cuda::upload(shifted, boxes.boxes.data(), bytes, stream.get());
  DeviceFrame device(*this, boxes);
  device.frame.candidates.boxes = shifted;
  device.enqueue({});
  BOOST_TEST(same(device.download({}), on_cpu(boxes, {})));
}

BOOST_AUTO_TEST_SUITE_END()
