// The CUDA engine's results, on a GPU or on the stand-in: the conformance suite under several
// thread orders, and what only this back end has.
#include "cuda/engine.h"

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstdlib>
#include <string>
#include <tuple>

#include "cuda/job.h"
#include "cuda/requirements.h"
#include "formats/csv.h"
#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"
#include "tests/cuda/device_frame.h"
#include "tests/emulator/control.h"
#include "tests/support/data.h"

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

void shuffle_threads(unsigned seed) {
  if (emulator::Control* control = emulator::control()) control->seed(seed);
}

auto mentions(const std::string& cause) {
  return [cause](const nms::Error& error) {
    return std::string(error.what()).find(cause) != std::string::npos;
  };
}

/// Adds invalid boxes until the frame is too large for the kernels of small ones.
nms::SurvivorList suppress_in_tiles(nms::cuda::Engine& engine, nms::Candidates candidates,
                                    const Options& options) {
  const std::size_t count = candidates.count;
  const std::size_t added = count == 0 || count > kSmallFrame ? 0 : kSmallFrame + 1 - count;
  const auto pad = [&](auto*& array, std::size_t row_length, auto filler) {
    std::vector<decltype(filler)> values;
    if (array == nullptr) return values;
    values.assign(array, array + count * row_length);
    values.resize((count + added) * row_length, filler);
    array = values.data();
    return values;
  };
  if (added == 0) return nms::SurvivorList(engine.suppress(candidates, options));
  const auto arrays =
      std::make_tuple(pad(candidates.boxes, 1, nms::Box{}),
                      pad(candidates.rotated, 1, nms::RotatedBox{}), pad(candidates.scores, 1, NAN),
                      pad(candidates.classes, 1, 0), pad(candidates.densities, 1, 0.0F),
                      pad(candidates.embeddings, candidates.embedding_size, 0.0F));
  candidates.count += added;
  nms::SurvivorList kept(engine.suppress(candidates, options));
  kept.invalid -= added;
  return kept;
}

}  // namespace

namespace conformance {

const std::vector<Backend>& backends() {
  // One engine for all, so that each call starts on what another left behind.
  const auto backend = [](const std::string& name, unsigned seed, unsigned partitions,
                          bool is_tiled = false) {
    return Backend{
        name, [=](const nms::Candidates& candidates, const Options& options) {
          static auto& engine = *new nms::cuda::Engine;
          shuffle_threads(seed + 16 * candidates.count);
          // The printed kernels are slow here, and have a test of their own on a large frame.
          const bool is_small = candidates.count < 2000;
          engine.use_printed_kernels(options.method == Method::paper && is_small ? partitions : 0);
          return is_tiled ? suppress_in_tiles(engine, candidates, options)
                          : nms::SurvivorList(engine.suppress(candidates, options));
        }};
  };
  static const std::vector<Backend> all = {
      backend("thread order 1", 1, 0),
      backend("thread order 2, never as a small frame", 2, 0, true),
      backend("thread order 3, with the printed kernels for paper", 3, 32),
  };
  return all;
}

/// NMSFILTER_SEEDS asks for a longer search.
unsigned seed_count() {
  const char* seeds = std::getenv("NMSFILTER_SEEDS");
  return seeds != nullptr ? std::stoul(seeds) : 1;
}

}  // namespace conformance

BOOST_AUTO_TEST_CASE(a_driver_or_gpu_that_is_too_old_is_told_what_it_needs) {
  const auto advice = [](int toolkit, int driver, int capability) {
    const std::string text = nms::cuda::obstacle({toolkit, {75, 80, 87}}, {driver, capability});
    return text.empty() ? text : text.substr(text.rfind(": ") + 2);
  };
  BOOST_TEST(advice(13000, 13000, 75) == "");
  BOOST_TEST(advice(12060, 13000, 120) == "");
  BOOST_TEST(advice(12060, 12020, 89) == "");
  BOOST_TEST(advice(13000, 12080, 86) ==
             "install driver 580 or later, or build it again with a CUDA 12 toolkit");
  BOOST_TEST(advice(12000, 11040, 86) ==
             "install driver 525 or later, or build it again with a CUDA 11 toolkit");
  BOOST_TEST(advice(12060, 12020, 90) ==
             "install a driver for CUDA 12.6 or later, or build it again with "
             "-Dgpu_architectures=90");
  BOOST_TEST(advice(13000, 12020, 61) ==
             "build it again with a CUDA 12 toolkit and -Dgpu_architectures=61");
  BOOST_TEST(advice(12020, 12020, 61) == "build it again with -Dgpu_architectures=61");
}

BOOST_FIXTURE_TEST_SUITE(cuda_engine, test::Gpu)

BOOST_AUTO_TEST_CASE(both_kernel_sets_keep_145_of_the_papers_boxes,
                     *test::needs_data("boxes/oscars-paper.txt")) {
  const CandidateList boxes = formats::read_csv_file(test::data_path("boxes/oscars-paper.txt"));
  for (const unsigned partitions : {0, 32}) {
    engine.use_printed_kernels(partitions);
    BOOST_TEST(engine.suppress(boxes.view(), with_method(Method::paper)).count == 145U);
  }
}

BOOST_AUTO_TEST_CASE(the_printed_kernels_take_any_partition_count) {
  const CandidateList boxes = scenes::crowd(130, 1);
  const Options options = with_method(Method::paper);
  const DeviceFrame device(*this, boxes);
  for (const unsigned partitions : {1, 4, 7, 128, 300}) {
    engine.use_printed_kernels(partitions);
    device.enqueue(options);
    BOOST_TEST(same(device.download(options), on_cpu(boxes, options)));
  }
}

BOOST_AUTO_TEST_CASE(the_printed_kernels_name_their_limits) {
  const CandidateList boxes = scenes::crowd(2049, 1);
  engine.use_printed_kernels(2);
  BOOST_CHECK_EXCEPTION(engine.suppress(boxes.view(), with_method(Method::paper)), nms::Error,
                        mentions("limit of 2048"));
  BOOST_CHECK_EXCEPTION(engine.suppress(boxes.view(), {}), nms::Error, mentions("paper alone"));
  BOOST_CHECK_EXCEPTION(engine.use_printed_kernels(1025), nms::Error, mentions("at most 1024"));
}

BOOST_AUTO_TEST_CASE(the_count_may_be_in_device_memory) {
  const CandidateList boxes = scenes::crowd(1100, 1);
  const Options options = with_method(Method::paper);
  DeviceFrame device(*this, boxes);
  for (const unsigned partitions : {0, 32}) {
    engine.use_printed_kernels(partitions);
    for (const unsigned count : {1100, 0, 33}) {
      device.set_count(count);
      device.enqueue(options);
      BOOST_TEST(same(device.download(options), on_cpu(first_of(boxes, count), options)));
    }
    device.set_count(1101);
    device.enqueue(options);
    BOOST_CHECK_EXCEPTION(static_cast<void>(device.download(options)), nms::Error,
                          mentions("1101, is more than the capacity"));
  }
}

BOOST_AUTO_TEST_CASE(survivors_are_never_cut_to_fit) {
  const DeviceFrame device(*this, test::chain(40), 19);
  Options options;
  device.enqueue(options);
  BOOST_CHECK_EXCEPTION(static_cast<void>(device.download(options)), nms::Error,
                        mentions("more survivors than the capacity"));
  options.max_detections = 19;
  device.enqueue(options);
  BOOST_TEST(device.download(options).size() == 19U);
}

BOOST_AUTO_TEST_CASE(survivors_can_be_the_next_calls_candidates) {
  CandidateList boxes = scenes::crowd(500, 1);
  scenes::add_classes(boxes, 3, 1);
  Options loose;
  loose.iou_threshold = 0.8F;
  const DeviceFrame first(*this, boxes);
  DeviceFrame second(*this, {}, boxes.size());
  const nms::cuda::DeviceSurvivors& kept = first.frame.survivors;
  second.frame.candidates = {kept.capacity, kept.boxes, kept.scores, kept.classes};
  second.frame.count = &kept.summary->count;
  second.frame.survivors.classes = nullptr;
  first.enqueue(loose);
  second.enqueue({});

  const std::vector<std::uint32_t> indices = on_cpu(boxes, loose).indices;
  const CandidateList between = scenes::pick(boxes, {indices.begin(), indices.end()});
  BOOST_TEST(same(second.download({}), on_cpu(between, {})));
}

BOOST_AUTO_TEST_CASE(each_frame_of_a_batch_has_its_own_result_and_its_own_faults) {
  std::vector<CandidateList> lists;
  std::vector<DeviceFrame> devices;
  std::vector<nms::cuda::Frame> frames;
  for (unsigned i = 0; i < 34; ++i) {  // More than one round of launches takes.
    CandidateList& list = lists.emplace_back(scenes::crowd(i == 5 ? kSmallFrame + 100 : 3 * i, i));
    if (i == 7) list.scores[0] = -1;
    frames.push_back(devices.emplace_back(*this, list).frame);
  }
  for (const Method method : {Method::merge, Method::paper, Method::soft_linear, Method::matrix}) {
    const Options options = with_method(method);
    engine.enqueue(frames.data(), frames.size(), options, stream.get());
    for (unsigned i = 0; i < frames.size(); ++i) {
      if (i == 7 && method != Method::merge && method != Method::paper) {
        BOOST_CHECK_EXCEPTION(static_cast<void>(devices[i].download(options)), nms::Error,
                              mentions("negative scores"));
      } else {
        BOOST_TEST(same(devices[i].download(options), on_cpu(lists[i], options)));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(class_rules_follow_their_changes) {
  CandidateList boxes = scenes::crowd(400, 1);
  scenes::add_classes(boxes, 200, 1);
  std::vector<nms::ClassRule> rules(200);
  Options options;
  options.class_agnostic = true;
  options.class_rules = rules.data();
  options.class_rule_count = rules.size();
  for (const unsigned period : {2, 3}) {
    for (unsigned i = 0; i < rules.size(); ++i) {
      rules[i] = {static_cast<std::int32_t>(i), i % period == 0 ? 0.9F : 0.1F};
    }
    BOOST_TEST(
        same(nms::SurvivorList(engine.suppress(boxes.view(), options)), on_cpu(boxes, options)));
  }
}

BOOST_AUTO_TEST_CASE(frames_of_several_groups_match_the_cpu_in_every_method) {
  CandidateList boxes = scenes::crowd(2100, 1);
  scenes::add_classes(boxes, 3, 1);
  scenes::add_densities_and_embeddings(boxes, 8, 1);
  const DeviceFrame device(*this, boxes);
  for (int method = 0; method <= static_cast<int>(Method::merge); ++method) {
    Options options = with_method(static_cast<Method>(method));
    if (options.method == Method::vote) continue;  // Its boxes are equal only to a tolerance.
    options.iou_threshold = 0.9F;
    options.max_per_class = 400;
    options.cluster_sizes = true;
    device.enqueue(options);
    BOOST_TEST(same(device.download(options), on_cpu(boxes, options)), "method " << method);
  }
}

BOOST_AUTO_TEST_CASE(long_chains_and_heaps_match_the_cpu) {
  Options options;
  options.iou_threshold = 0.4F;
  for (const CandidateList& boxes : {scenes::shuffled(test::chain(5000), 1), test::heap(6000),
                                     scenes::shuffled(test::chain(2500), 1), test::heap(2500)}) {
    BOOST_TEST(
        same(nms::SurvivorList(engine.suppress(boxes.view(), options)), on_cpu(boxes, options)));
  }
}

BOOST_AUTO_TEST_CASE(votes_are_the_same_on_every_run) {
  const DeviceFrame device(*this, test::heap(500));
  const Options options = with_method(Method::vote);
  device.enqueue(options);
  const nms::SurvivorList first = device.download(options);
  for (const unsigned seed : {1, 2, 3}) {
    shuffle_threads(seed);
    device.enqueue(options);
    BOOST_TEST(same(device.download(options), first));
  }
}

BOOST_AUTO_TEST_CASE(a_frame_past_the_work_limit_is_refused_and_the_next_works) {
  for (const CandidateList& boxes : {test::heap(3000), test::heap(kSmallFrame + 1)}) {
    for (const Method method : {Method::matrix, Method::soft_gaussian}) {
      Options options = with_method(method);
      options.work_limit = 1;
      BOOST_CHECK_EXCEPTION(engine.suppress(boxes.view(), options), nms::Error,
                            mentions("work-limit"));
    }
    // Greedy drops its matrix instead, and has little left to do.
    Options options;
    options.work_limit = 1;
    BOOST_TEST(same(nms::SurvivorList(engine.suppress(boxes.view(), options)), on_cpu(boxes, {})));
  }
}

BOOST_AUTO_TEST_CASE(the_most_candidates_fit_in_256_mib) {
  // The stand-in needs most of a minute for a million boxes that all take part.
  const unsigned every = std::getenv("NMSFILTER_SEEDS") != nullptr ? 1 : 30;
  CandidateList boxes = scenes::crowd(nms::kMaxCandidates, 1);
  for (std::size_t i = 0; i < boxes.size(); ++i) {
    if (i % every != 0) boxes.scores[i] = -1;
  }
  Options options;
  options.score_threshold = 0;
  BOOST_TEST(
      same(nms::SurvivorList(engine.suppress(boxes.view(), options)), on_cpu(boxes, options)));
  BOOST_TEST(engine.scratch_bytes() < std::size_t{256} << 20U);
}

BOOST_AUTO_TEST_SUITE_END()
