// The CPU engine tests IoU by a product, and divides only where that leaves a doubt. These cases
// use Fast NMS, since greedy would scan so few boxes instead.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>
#include <random>

#include "nms/overlap.h"
#include "tests/conformance/backend.h"

BOOST_AUTO_TEST_SUITE(rounding)

BOOST_AUTO_TEST_CASE(thresholds_a_few_floats_from_an_overlap_match_the_reference) {
  std::mt19937 random(1);
  const auto octaves = [&](float least, float most) {
    return std::exp2(std::uniform_real_distribution<float>(least, most)(random));
  };
  nms::Options options;
  options.method = nms::Method::fast;
  for (unsigned turn = 0; turn < 1000 * conformance::seed_count(); ++turn) {
    const float side = turn % 2 == 0 ? octaves(0, 8) : octaves(-75, 64);
    const float width = side * (turn % 5 == 0 ? octaves(-40, 0) : octaves(-1, 0));
    nms::CandidateList frame;
    frame.boxes = {{0, 0, side, side * octaves(-1, 0)}, {0, 0, width, side * octaves(-1, 0)}};
    frame.scores = {octaves(-1, 0), octaves(-1, 0)};
    const float iou = nms::scalar::intersection_over_union(nms::scalar::corners(frame.boxes[0]),
                                                           nms::scalar::corners(frame.boxes[1]));
    if (std::isnan(iou)) continue;
    const int steps =
        turn % 3 == 0 ? static_cast<int>(random() % 81) - 40 : static_cast<int>(random() % 3) - 1;
    options.iou_threshold = std::min(iou * (1 + static_cast<float>(steps) * FLT_EPSILON), 1.0F);
    conformance::check(frame, options);
  }
}

BOOST_AUTO_TEST_CASE(areas_whose_sum_only_just_overflows_match_the_reference) {
  std::mt19937 random(1);
  nms::Options options;
  options.method = nms::Method::fast;
  for (int turn = 0; turn < 300; ++turn) {
    const float width = std::uniform_real_distribution<float>(1e19F, 1.1e19F)(random);
    const float height = std::uniform_real_distribution<float>(1.4e19F, 1.8e19F)(random);
    nms::CandidateList frame;
    frame.boxes = {{0, 0, width, height}, {0, 0, width, FLT_MAX / width - height}};
    frame.scores = {2, 1};
    conformance::check(frame, options);
  }
}

BOOST_AUTO_TEST_CASE(an_overlap_that_underflows_suppresses_nothing) {
  nms::CandidateList frame;
  frame.boxes = {{0, 0, 1e14F, 1e14F}, {0, 0, 1e-14F, 1e-14F}};
  frame.scores = {2, 1};
  nms::Options options;
  options.method = nms::Method::fast;
  options.iou_threshold = 0;
  BOOST_TEST(conformance::check(frame, options).size() == 2U);
}

BOOST_AUTO_TEST_SUITE_END()
