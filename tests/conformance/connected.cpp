// Method::merge_connected, on inputs whose right answers are plain.
#include <boost/test/unit_test.hpp>

#include "tests/conformance/backend.h"
#include "tests/conformance/scenes.h"

namespace {

using conformance::check;
using Numbers = std::vector<std::uint32_t>;

nms::Options connected(float threshold, nms::Overlap overlap = nms::Overlap::iou) {
  nms::Options options;
  options.method = nms::Method::merge_connected;
  options.overlap = overlap;
  options.iou_threshold = threshold;
  options.cluster_sizes = true;
  return options;
}

bool is(const nms::Box& a, const nms::Box& b) {
  return a.x1 == b.x1 && a.y1 == b.y1 && a.x2 == b.x2 && a.y2 == b.y2;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(merge_connected)

BOOST_AUTO_TEST_CASE(three_parts_from_three_tiles_are_one_object) {
  nms::CandidateList parts;
  parts.boxes = {{-100, 10, 40, 60}, {0, -12, 140, 60}, {100, 10, 240, 62}, {400, 0, 410, 10}};
  parts.scores = {0.7F, 0.6F, 0.9F, 0.8F};
  const nms::SurvivorList kept = check(parts, connected(0.2F, nms::Overlap::ios));
  BOOST_TEST(kept.indices == (Numbers{2, 3}));
  BOOST_TEST(kept.cluster_sizes == (Numbers{3, 1}));
  BOOST_TEST(kept.scores[0] == 0.9F);
  BOOST_TEST(is(kept.boxes[0], {-100, -12, 240, 62}));

  parts.classes = {0, 1, 0, 0};
  BOOST_TEST(check(parts, connected(0.2F, nms::Overlap::ios)).size() == 4U);
}

BOOST_AUTO_TEST_CASE(links_are_between_the_boxes_as_they_came) {
  // The box around the first two holds the third, which overlaps neither.
  nms::CandidateList frame;
  frame.boxes = {{0, 0, 100, 10}, {0, 0, 10, 100}, {50, 50, 90, 90}};
  frame.scores = {0.9F, 0.8F, 0.7F};
  BOOST_TEST(check(frame, connected(0, nms::Overlap::ios)).indices == (Numbers{0, 2}));
}

BOOST_AUTO_TEST_CASE(a_long_chain_in_any_order_is_one_box) {
  nms::CandidateList chain;
  for (int i = 0; i < 2000; ++i) {
    const auto x = static_cast<float>(4 * i);
    chain.boxes.push_back({x, 0, x + 10, 10});
    chain.scores.push_back(x);
  }
  const nms::SurvivorList kept = check(scenes::shuffled(chain, 1), connected(0.3F));
  BOOST_TEST(kept.cluster_sizes == Numbers{2000});
  BOOST_TEST(is(kept.boxes[0], {0, 0, 8006, 10}));
}

BOOST_AUTO_TEST_CASE(heaps_take_far_fewer_tests_than_they_have_pairs) {
  nms::CandidateList heaps;
  for (int i = 0; i < 6000; ++i) {
    const auto x = static_cast<float>(i % 2 * 1000 + i % 7);
    heaps.boxes.push_back({x, 0, x + 100, 100});
    heaps.scores.push_back(static_cast<float>(i % 101));
  }
  nms::Options options = connected(0.5F);
  options.work_limit = 1;  // Of 9 million pairs that overlap.
  BOOST_TEST(check(heaps, options).cluster_sizes == (Numbers{3000, 3000}));
}

BOOST_AUTO_TEST_SUITE_END()
