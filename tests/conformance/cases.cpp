// Small inputs whose right answers are worked out by hand. Many are faults of other NMS code.
#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>
#include <vector>

#include "tests/conformance/backend.h"

namespace {

using conformance::check;
using conformance::check_refused;
using nms::CandidateList;
using nms::Method;
using nms::Options;
using Numbers = std::vector<std::uint32_t>;

CandidateList frame(std::vector<nms::Box> boxes, std::vector<float> scores,
                    std::vector<std::int32_t> classes = {}) {
  return {std::move(boxes), std::move(scores), std::move(classes), {}, {}, 0};
}

Options at(float threshold, Method method = Method::greedy) {
  Options options;
  options.iou_threshold = threshold;
  options.method = method;
  return options;
}

bool keeps(const CandidateList& candidates, const Options& options, const Numbers& right) {
  return check(candidates, options).indices == right;
}

bool near(float value, double right) { return std::abs(value - right) <= 1e-6 * right; }

/// Each box has an IoU of 1/3 with the next, and none with any other.
CandidateList row_of_three() {
  return frame({{0, 0, 10, 10}, {5, 0, 15, 10}, {10, 0, 20, 10}}, {0.9F, 0.8F, 0.7F});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(greedy_cases)

BOOST_AUTO_TEST_CASE(no_boxes_give_no_survivors) { BOOST_TEST(keeps({}, {}, {})); }

BOOST_AUTO_TEST_CASE(ties_go_to_the_lower_index) {
  BOOST_TEST(
      keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 11}, {0, 0, 11, 10}}, {1, 1, 1}), at(0.2F), {0}));
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 10}}, {-0.0F, 0.0F}), {}, {0}));
}

BOOST_AUTO_TEST_CASE(an_overlap_at_the_threshold_does_not_suppress) {
  BOOST_TEST(keeps(frame({{0, 0, 2, 1}, {0, 0, 1, 1}}, {0.9F, 0.8F}), at(0.5F), {0, 1}));
  BOOST_TEST(keeps(frame({{0, 0, 2, 1}, {0, 0, 2, 1}}, {0.9F, 0.8F}), at(1), {0, 1}));
}

BOOST_AUTO_TEST_CASE(areas_beyond_half_precision_work) {
  BOOST_TEST(keeps(frame({{0, 0, 400, 400}, {4, 4, 404, 404}}, {0.9F, 0.8F}), at(0.2F), {0}));
}

BOOST_AUTO_TEST_CASE(areas_that_underflow_follow_the_float_formula) {
  // Each area and each neighbours' intersection rounds to the least float: an IoU of 1, not 0.24.
  CandidateList row;
  for (int i = 0; i < 400; ++i) {
    const float x = 0.85F * static_cast<float>(i);
    row.boxes.push_back({x, 0, x + 1.4F, FLT_TRUE_MIN});
    row.scores.push_back(x);
  }
  BOOST_TEST(keeps(row, at(0.9F, Method::fast), {399}));
}

BOOST_AUTO_TEST_CASE(a_suppressed_box_suppresses_nothing) {
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {9, 0, 19, 10}, {11, 0, 21, 10}}, {0.9F, 0.8F, 0.7F}),
                   at(0), {0, 2}));
}

BOOST_AUTO_TEST_CASE(normalised_boxes_stay_apart) {
  BOOST_TEST(keeps(frame({{0, 0, 0.25F, 0.25F}, {0.5F, 0.5F, 0.75F, 0.75F}}, {0.9F, 0.8F}),
                   at(0.5F), {0, 1}));
}

BOOST_AUTO_TEST_CASE(classes_compete_only_when_asked) {
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 10}}, {0.9F, 0.8F}, {0, 1}), {}, {0, 1}));
  Options agnostic;
  agnostic.class_agnostic = true;
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 11}}, {0.9F, 0.8F}, {0, 1}), agnostic, {0}));
}

BOOST_AUTO_TEST_CASE(a_high_class_costs_no_precision) {
  BOOST_TEST(
      keeps(frame({{3400, 3400, 3500, 3500}, {3402, 3402, 3500, 3500}}, {0.9F, 0.8F}, {79, 79}), {},
            {0}));
}

BOOST_AUTO_TEST_CASE(a_second_frame_gives_the_same_result) {
  const CandidateList image =
      frame({{0, 0, 10, 10}, {0, 0, 10, 11}, {50, 50, 60, 60}}, {0.7F, 0.9F, 0.8F});
  BOOST_TEST(keeps(image, at(0.5F), {1, 2}));
  BOOST_TEST(keeps(image, at(0.5F), {1, 2}));
}

BOOST_AUTO_TEST_CASE(the_cap_cuts_after_suppression) {
  Options options;
  options.max_detections = 2;
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 11}, {50, 50, 60, 60}, {70, 70, 80, 80}},
                         {0.9F, 0.8F, 0.7F, 0.6F}),
                   options, {0, 2}));
}

BOOST_AUTO_TEST_CASE(invalid_boxes_are_counted_and_empty_ones_kept) {
  const nms::SurvivorList kept =
      check(frame({{NAN, NAN, NAN, NAN}, {0, 100, 0, 150}, {0, 0, 10, 10}}, {0.9F, 0.8F, 0.7F}),
            at(0.5F));
  BOOST_TEST((kept.indices == Numbers{1, 2}));
  BOOST_TEST(kept.invalid == 1U);
}

BOOST_AUTO_TEST_CASE(scores_may_be_any_number_above_the_threshold) {
  const CandidateList apart = frame({{0, 0, 1, 1}, {2, 0, 3, 1}, {4, 0, 5, 1}}, {-7, 200, -0.5F});
  BOOST_TEST(keeps(apart, {}, {1, 2, 0}));
  Options options;
  options.score_threshold = -0.5F;
  BOOST_TEST(keeps(apart, options, {1}));
}

BOOST_AUTO_TEST_CASE(a_box_outside_the_size_limits_suppresses_nothing) {
  Options options;
  options.max_width = 10;
  options.min_height = 10;
  BOOST_TEST(keeps(frame({{0, 0, 11, 10}, {0, 0, 10, 9}, {0, 0, 10, 10}}, {0.9F, 0.8F, 0.7F}),
                   options, {2}));
}

BOOST_AUTO_TEST_CASE(class_rules_replace_the_general_limits) {
  const CandidateList pairs = frame(
      {{0, 0, 10, 10}, {5, 0, 15, 10}, {0, 0, 10, 10}, {5, 0, 15, 10}, {0, 0, 1, 1}, {5, 5, 6, 6}},
      {0.9F, 0.8F, 0.7F, 0.6F, 0.5F, 0.4F}, {0, 0, 1, 1, 2, 2});
  nms::ClassRule rules[2];
  rules[0].class_id = 1;
  rules[0].iou_threshold = 0.5F;
  rules[1].class_id = 2;
  rules[1].max_per_class = 1;
  Options options;
  options.class_rules = rules;
  options.class_rule_count = 2;
  BOOST_TEST(keeps(pairs, options, {0, 2, 3, 4}));
}

BOOST_AUTO_TEST_CASE(a_box_joins_the_cluster_of_the_best_survivor_that_suppresses_it) {
  CandidateList row = row_of_three();
  row.scores = {0.8F, 0.1F, 0.9F};
  Options options;
  options.cluster_sizes = true;
  BOOST_TEST((check(row, options).cluster_sizes == Numbers{2, 1}));
  options.min_neighbors = 1;
  BOOST_TEST(keeps(row, options, {2}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(method_cases)

BOOST_AUTO_TEST_CASE(paper_and_fast_let_dead_boxes_suppress) {
  BOOST_TEST(keeps(row_of_three(), at(0.3F), {0, 2}));
  BOOST_TEST(keeps(row_of_three(), at(0.3F, Method::fast), {0}));
  BOOST_TEST(keeps(row_of_three(), at(0.3F, Method::paper), {0}));
}

BOOST_AUTO_TEST_CASE(paper_measures_whole_pixels_of_the_better_box) {
  // 5 x 10 pixels of 10 x 10.
  const std::vector<nms::Box> boxes = {{0, 0, 9, 9}, {0, 0, 4, 9}};
  BOOST_TEST(keeps(frame(boxes, {0.9F, 0.8F}), at(0.5F, Method::paper), {0}));
  BOOST_TEST(keeps(frame(boxes, {0.9F, 0.8F}), at(0.51F, Method::paper), {0, 1}));
  BOOST_TEST(keeps(frame(boxes, {0.8F, 0.9F}), at(1, Method::paper), {1}));
}

BOOST_AUTO_TEST_CASE(paper_breaks_ties_and_ignores_padding) {
  BOOST_TEST(keeps(frame({{0, 0, 9, 9}, {0, 0, 9, 9}, {0, 0, 0, 0}}, {-1, -1, 0}),
                   at(0.3F, Method::paper), {2, 0}));
}

BOOST_AUTO_TEST_CASE(soft_scores_decay_and_are_ranked_anew) {
  const nms::SurvivorList linear = check(row_of_three(), at(0.3F, Method::soft_linear));
  BOOST_REQUIRE((linear.indices == Numbers{0, 2, 1}));
  BOOST_TEST(near(linear.scores[2], 0.8 * 2 / 3 * 2 / 3));
  const nms::SurvivorList gaussian = check(row_of_three(), at(0.9F, Method::soft_gaussian));
  BOOST_REQUIRE((gaussian.indices == Numbers{0, 2, 1}));
  BOOST_TEST(near(gaussian.scores[2], 0.8 * std::exp(-2.0 / 9 / 0.5)));
}

BOOST_AUTO_TEST_CASE(soft_returns_no_box_under_the_floor) {
  for (const Method method : {Method::soft_linear, Method::soft_gaussian, Method::matrix}) {
    Options options = at(0.3F, method);
    options.score_threshold = 0.3F;
    BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {50, 50, 60, 60}}, {0.29F, 0.1F}), options, {}));
    BOOST_TEST(keeps(frame({{0, 0, 10, 10}, {0, 0, 10, 10}}, {0.9F, 0.8F}), options, {0}));
  }
}

BOOST_AUTO_TEST_CASE(matrix_spares_a_box_whose_rival_decays_as_much) {
  const nms::SurvivorList kept = check(row_of_three(), at(0.3F, Method::matrix));
  BOOST_REQUIRE((kept.indices == Numbers{0, 2, 1}));
  BOOST_TEST(kept.scores[1] == 0.7F);
  BOOST_TEST(near(kept.scores[2], 0.8 * std::exp(-1.0 / 9 / 0.5)));
}

BOOST_AUTO_TEST_CASE(adaptive_uses_the_density_of_the_kept_box) {
  CandidateList row = row_of_three();
  row.densities = {0.5F, 0, 0.9F};
  BOOST_TEST(keeps(row, at(0.3F, Method::adaptive), {0, 1}));
}

BOOST_AUTO_TEST_CASE(feature_asks_the_embeddings_only_in_doubt) {
  CandidateList boxes =
      frame({{0, 0, 10, 10}, {0, 0, 10, 10}, {5, 0, 15, 10}, {-5, 0, 5, 10}, {0, 9, 10, 19}},
            {0.9F, 0.8F, 0.7F, 0.6F, 0.5F});
  boxes.embedding_size = 2;
  boxes.embeddings = {0, 0, 9, 9, 0, 1, 0.8F, 0.8F, 0, 0};
  BOOST_TEST(keeps(boxes, at(0.3F, Method::feature), {0, 3, 4}));
}

BOOST_AUTO_TEST_CASE(vote_and_merge_move_the_survivor) {
  const CandidateList pair = frame({{0, 0, 10, 10}, {4, -2, 14, 10}}, {0.75F, 0.25F});
  const nms::Box mean = check(pair, at(0.3F, Method::vote)).boxes.at(0);
  BOOST_TEST((mean.x1 == 1 && mean.y1 == -0.5F && mean.x2 == 11 && mean.y2 == 10));
  const nms::Box all = check(pair, at(0.3F, Method::merge)).boxes.at(0);
  BOOST_TEST((all.x1 == 0 && all.y1 == -2 && all.x2 == 14 && all.y2 == 10));
}

BOOST_AUTO_TEST_CASE(merging_keeps_a_lone_box) {
  BOOST_TEST(keeps(frame({{0, 0, 10, 10}}, {0.9F}), at(0.3F, Method::merge), {0}));
}

BOOST_AUTO_TEST_CASE(ios_and_diou_measure_otherwise) {
  Options options;
  options.overlap = nms::Overlap::ios;
  BOOST_TEST(keeps(frame({{0, 0, 100, 100}, {10, 10, 20, 20}}, {0.9F, 0.8F}), options, {0}));
  // 1/3 - 25/325 = 0.256
  options.overlap = nms::Overlap::diou;
  options.iou_threshold = 0.26F;
  BOOST_TEST(keeps(row_of_three(), options, {0, 1, 2}));
  options.iou_threshold = 0.25F;
  BOOST_TEST(keeps(row_of_three(), options, {0, 2}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(refusals)

BOOST_AUTO_TEST_CASE(too_many_candidates) {
  const CandidateList many = frame(std::vector<nms::Box>(nms::kMaxCandidates + 1),
                                   std::vector<float>(nms::kMaxCandidates + 1));
  check_refused(many.view(), {}, "limit of 1048576");
}

BOOST_AUTO_TEST_CASE(options_out_of_range) {
  const CandidateList row = row_of_three();
  for (const float threshold : {-0.1F, 1.1F, NAN}) {
    check_refused(row.view(), at(threshold), "iou-threshold must be from 0 to 1");
  }
  Options options;
  options.sigma = 0;
  check_refused(row.view(), options, "sigma");

  nms::ClassRule rules[2];
  options = {};
  options.class_rules = rules;
  options.class_rule_count = 2;
  check_refused(row.view(), options, "each class once");
  rules[1].class_id = 7;
  rules[1].iou_threshold = 2;
  check_refused(row.view(), options, "class 7: iou-threshold");
}

BOOST_AUTO_TEST_CASE(a_method_without_its_input) {
  const CandidateList row = row_of_three();
  check_refused(row.view(), at(0.3F, Method::adaptive), "density");
  check_refused(row.view(), at(0.3F, Method::feature), "embedding");
}

BOOST_AUTO_TEST_CASE(negative_scores_that_would_decay_or_vote) {
  for (const std::size_t count : {2, 700}) {
    CandidateList boxes = frame({count, {0, 0, 10, 10}}, std::vector<float>(count, 0.5F));
    boxes.scores.back() = -1;
    for (const Method method :
         {Method::soft_linear, Method::soft_gaussian, Method::matrix, Method::vote}) {
      Options options = at(0.3F, method);
      check_refused(boxes.view(), options, "negative scores");
      options.score_threshold = 0.25F;
      BOOST_TEST(keeps(boxes, options, {0}));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
