// Seeded random frames and options, against the reference.
#include <boost/test/unit_test.hpp>
#include <climits>
#include <numeric>
#include <random>
#include <vector>

#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"

namespace {

using conformance::check;
using conformance::seed_count;
using nms::CandidateList;
using nms::Method;
using nms::Options;

template <class T>
T one_of(std::mt19937& random, std::initializer_list<T> values) {
  return values.begin()[random() % values.size()];
}

float any_threshold(std::mt19937& random) {
  return one_of(random, {0.0F, 1e-4F, 0.1F, 0.25F, 0.3F, 1.0F / 3, 0.5F, 0.7F, 0.95F, 1.0F});
}

/// Small frames and large ones take different ways through an engine.
std::size_t any_size(std::mt19937& random) {
  return random() % 3 == 0 ? random() % 300 : 330 + random() % 400;
}

CandidateList any_frame(const scenes::Scene& scene, std::mt19937& random) {
  CandidateList frame = scene.make(any_size(random), random());
  if (random() % 2 == 0) frame = scenes::shuffled(frame, random());
  if (random() % 2 == 0) scenes::add_classes(frame, one_of(random, {2, 5, 80}), random());
  return frame;
}

/// Random options for a method. `rules` backs their class rules.
Options any_options(Method method, std::mt19937& random, std::vector<nms::ClassRule>& rules) {
  const auto rarely = [&] { return random() % 5 == 0; };
  Options options;
  options.method = method;
  options.overlap =
      one_of(random, {nms::Overlap::iou, nms::Overlap::iou, nms::Overlap::ios, nms::Overlap::diou});
  options.iou_threshold = any_threshold(random);
  options.class_agnostic = random() % 3 == 0;
  options.cluster_sizes = random() % 2 == 0;
  options.sigma = one_of(random, {0.5F, 0.5F, 0.01F, 3.0F});
  options.feature_low = one_of(random, {0.1F, 0.0F, 0.4F});
  options.feature_high = one_of(random, {0.9F, 0.5F});
  if (random() % 3 == 0) options.score_threshold = one_of(random, {0.0F, 0.25F, 0.6F});
  if (rarely()) options.max_detections = 1 + random() % 40;
  if (rarely()) options.max_per_class = 1 + random() % 10;
  if (rarely()) options.min_neighbors = 1 + random() % 3;
  if (rarely()) options.min_width = 5;
  if (rarely()) options.max_height = 30;

  rules.clear();
  for (std::int32_t class_id = 0; class_id < 4 && random() % 3 == 0; class_id += 1 + random() % 2) {
    nms::ClassRule& rule = rules.emplace_back();
    rule.class_id = class_id;
    if (!rarely()) rule.iou_threshold = any_threshold(random);
    if (rarely()) rule.score_threshold = 0.4F;
    if (rarely()) rule.min_height = 18;
    if (rarely()) rule.max_width = 25;
    if (rarely()) rule.max_per_class = static_cast<std::int32_t>(random() % 4);
  }
  options.class_rules = rules.data();
  options.class_rule_count = rules.size();
  return options;
}

std::vector<scenes::Scene> all_scenes() {
  std::vector<scenes::Scene> all = scenes::awkward_crowds();
  all.insert(all.end(), scenes::hard_shapes().begin(), scenes::hard_shapes().end());
  return all;
}

std::vector<std::size_t> first_of(const CandidateList& frame, std::size_t most) {
  std::vector<std::size_t> indices(std::min(frame.size(), most));
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

void check_method(Method method, bool is_rotated = false) {
  std::mt19937 random(static_cast<unsigned>(method));
  std::vector<nms::ClassRule> rules;
  for (unsigned seed = 0; seed < seed_count(); ++seed) {
    for (const scenes::Scene& scene : all_scenes()) {
      CandidateList frame = any_frame(scene, random);
      scenes::add_densities_and_embeddings(frame, one_of(random, {1, 8, 19}), random());
      Options options = any_options(method, random, rules);
      if (is_rotated) {
        // The reference clips every pair that is near.
        frame = scenes::pick(frame, first_of(frame, method == Method::greedy ? 500 : 120));
        scenes::add_angles(frame, one_of(random, {0.0F, 0.1F, 3.0F, 1e30F}), random());
        if (options.overlap == nms::Overlap::diou) options.overlap = nms::Overlap::iou;
      }
      BOOST_TEST_CONTEXT(scene.name) { check(frame, options); }
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(properties)

BOOST_AUTO_TEST_CASE(plain_greedy_at_every_threshold) {
  std::mt19937 random(1);
  for (unsigned seed = 0; seed < 3 * seed_count(); ++seed) {
    for (const scenes::Scene& scene : all_scenes()) {
      Options options;
      options.iou_threshold = any_threshold(random);
      BOOST_TEST_CONTEXT(scene.name) { check(any_frame(scene, random), options); }
    }
  }
}

BOOST_AUTO_TEST_CASE(sizes_around_vectors_warps_and_tiles) {
  for (const std::size_t edge : {2, 4, 8, 16, 32, 64, 128, 256, 320, 336, 512, 1024}) {
    for (const std::size_t count : {edge - 1, edge, edge + 1}) {
      for (const Method method : {Method::greedy, Method::paper}) {
        Options options;
        options.method = method;
        check(scenes::crowd(count, count), options);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(classes_are_any_numbers) {
  std::mt19937 random(2);
  CandidateList frame = scenes::crowd(900, 2);
  for (std::size_t i = 0; i < frame.size(); ++i) {
    frame.classes.push_back(one_of(random, {INT_MIN, -1, 0, 1 << 24, (1 << 24) + 1, INT_MAX}));
  }
  Options options;
  check(frame, options);
  options.max_per_class = 20;
  check(frame, options);
  for (std::int32_t& class_id : frame.classes) class_id = static_cast<std::int32_t>(random());
  BOOST_TEST(check(frame, options).size() == frame.size());
}

BOOST_AUTO_TEST_CASE(classes_that_a_sample_misses_or_that_fill_a_table) {
  for (const int span : {2, 255, 256, 257}) {
    for (const int first : {INT_MIN, -3, INT_MAX - span + 1}) {
      CandidateList frame = scenes::crowd(330 + 3 * span, span);
      for (std::size_t i = 0; i < frame.size(); ++i) {
        frame.classes.push_back(first + static_cast<int>(i % 97 < 3 ? span - 1 : i / 5 % span / 2));
      }
      check(frame, {});
    }
  }
}

BOOST_AUTO_TEST_CASE(greedy) { check_method(Method::greedy); }
BOOST_AUTO_TEST_CASE(paper) { check_method(Method::paper); }
BOOST_AUTO_TEST_CASE(fast) { check_method(Method::fast); }
BOOST_AUTO_TEST_CASE(soft_linear) { check_method(Method::soft_linear); }
BOOST_AUTO_TEST_CASE(soft_gaussian) { check_method(Method::soft_gaussian); }
BOOST_AUTO_TEST_CASE(matrix) { check_method(Method::matrix); }
BOOST_AUTO_TEST_CASE(adaptive) { check_method(Method::adaptive); }
BOOST_AUTO_TEST_CASE(feature) { check_method(Method::feature); }
BOOST_AUTO_TEST_CASE(vote) { check_method(Method::vote); }
BOOST_AUTO_TEST_CASE(merge) { check_method(Method::merge); }
BOOST_AUTO_TEST_CASE(merge_connected) { check_method(Method::merge_connected); }

BOOST_AUTO_TEST_CASE(rotated) {
  for (const Method method :
       {Method::greedy, Method::fast, Method::soft_linear, Method::soft_gaussian, Method::matrix,
        Method::adaptive, Method::feature}) {
    check_method(method, true);
  }
}

BOOST_AUTO_TEST_SUITE_END()
