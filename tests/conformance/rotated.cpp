// Rotated boxes whose overlaps are worked out by hand.
#include "nms/rotated.h"

#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>

#include "nms/settings.h"
#include "tests/conformance/backend.h"

namespace {

using conformance::check;
using nms::Overlap;
using nms::RotatedBox;
using Numbers = std::vector<std::uint32_t>;

constexpr auto kPi = static_cast<float>(M_PI);

/// Each is worse than the one before.
nms::CandidateList frame(std::vector<RotatedBox> boxes) {
  nms::CandidateList list;
  for (const RotatedBox& box : boxes) {
    list.boxes.push_back(nms::upright(box));
    list.scores.push_back(1 / static_cast<float>(list.size()));
  }
  list.rotated = std::move(boxes);
  return list;
}

bool suppresses(const RotatedBox& a, const RotatedBox& b, double threshold, Overlap overlap) {
  nms::Options options;
  options.overlap = overlap;
  options.iou_threshold = static_cast<float>(threshold);
  return check(frame({a, b}), options).size() == 1;
}

/// To six digits, on every back end and in either order.
bool overlap_is(double share, const RotatedBox& a, const RotatedBox& b,
                Overlap overlap = Overlap::iou) {
  const double above = std::min(share * (1 + 1e-6), 1.0);
  const double below = share * (1 - 1e-6);
  return !suppresses(a, b, above, overlap) && !suppresses(b, a, above, overlap) &&
         (share == 0 || (suppresses(a, b, below, overlap) && suppresses(b, a, below, overlap)));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(rotated_cases)

BOOST_AUTO_TEST_CASE(ships_side_by_side_both_stay) {
  const nms::SurvivorList kept =
      check(frame({{300, 300, 200, 20, kPi / 2}, {330, 300, 200, 20, kPi / 2}}), {});
  BOOST_TEST(kept.indices == (Numbers{0, 1}));
  BOOST_TEST((kept.boxes[0].x1 == 290 && kept.boxes[0].y2 == 400 && kept.rotated[1].cx == 330));

  nms::CandidateList slanted = frame({{300, 300, 200, 20, kPi / 4}, {320, 280, 200, 20, kPi / 4}});
  BOOST_TEST(check(slanted, {}).size() == 2U);
  slanted.rotated.clear();
  BOOST_TEST(check(slanted, {}).size() == 1U);
}

BOOST_AUTO_TEST_CASE(the_angle_turns_from_x_towards_y) {
  BOOST_TEST(overlap_is(1, {0, 0, 200, 20, 0.5F}, {70, 38, 4, 4, 0}, Overlap::ios));
  BOOST_TEST(overlap_is(0, {0, 0, 200, 20, 0.5F}, {70, -38, 4, 4, 0}, Overlap::ios));
}

BOOST_AUTO_TEST_CASE(crosses_and_octagons) {
  BOOST_TEST(overlap_is(400.0 / 7600, {0, 0, 200, 20, 0.3F}, {0, 0, 20, 200, 0.3F}));
  BOOST_TEST(overlap_is(std::sqrt(0.5), {5, 5, 10, 10, 0}, {5, 5, 10, 10, kPi / 4}));
  BOOST_TEST(overlap_is(0.2, {0, 0, 2, 2, 0}, {0, 1, std::sqrt(2.0F), std::sqrt(2.0F), kPi / 4}));
}

BOOST_AUTO_TEST_CASE(shared_edges_and_corners) {
  BOOST_TEST(overlap_is(0, {0, 0, 10, 10, 0}, {10, 0, 10, 10, 0}));
  BOOST_TEST(overlap_is(0, {0, 0, 10, 10, 0}, {10, 10, 10, 10, 0}));
  for (const float angle : {0.0F, 0.7F, kPi / 2, -kPi}) {
    BOOST_TEST(overlap_is(1, {3, 4, 30, 7, angle}, {3, 4, 30, 7, angle}));
    BOOST_TEST(overlap_is(0.5, {3, 4, 30, 7, angle}, {3, 4, 15, 7, angle}));
    BOOST_TEST(!suppresses({3, 4, 30, 7, angle}, {3, 4, 15, 7, angle}, 0.5, Overlap::iou));
  }
}

BOOST_AUTO_TEST_CASE(one_box_inside_another) {
  BOOST_TEST(overlap_is(0.02, {0, 0, 100, 100, 0.2F}, {10, -5, 20, 10, 1.1F}));
  BOOST_TEST(overlap_is(1, {0, 0, 1e30F, 1e30F, 0.2F}, {1e29F, 0, 1e-3F, 1e-3F, 1}, Overlap::ios));
}

BOOST_AUTO_TEST_CASE(slivers) {
  BOOST_TEST(overlap_is(0.5, {0, 0, 1e4F, 1e-4F, 0.7F}, {0, 0, 5e3F, 1e-4F, 0.7F}));
  const double crossing = double{1e-3F} * 1e-3F / std::sin(0.25);
  BOOST_TEST(overlap_is(crossing / (1e3 * 1e-3F), {0, 0, 1e3F, 1e-3F, 0.5F},
                        {0, 0, 1e3F, 1e-3F, 0.75F}, Overlap::ios));
}

BOOST_AUTO_TEST_CASE(huge_and_tiny_numbers) {
  for (const float side : {1e-42F, 1e-20F, 1.0F, 1e20F, FLT_MAX}) {
    for (const float place : {0.0F, -1e9F, FLT_MAX}) {
      BOOST_TEST(
          overlap_is(std::sqrt(0.5), {place, 1, side, side, 0}, {place, 1, side, side, kPi / 4}));
    }
  }
}

BOOST_AUTO_TEST_CASE(any_angle_is_as_the_maths_library_has_it) {
  for (float angle = 1e-40F; std::isfinite(angle); angle *= -1.37F) {
    const nms::polygon::Rectangle box = nms::polygon::rectangle({0, 0, 4, 2, angle});
    const bool is_exchanged = box.half_width == 1;
    const double across = std::sin(double{angle}) * (is_exchanged ? -box.sin : box.cos) -
                          std::cos(double{angle}) * (is_exchanged ? box.cos : box.sin);
    BOOST_TEST_REQUIRE(std::abs(across) < 4e-15, angle);
    BOOST_TEST_REQUIRE(std::abs(std::hypot(box.cos, box.sin) - 1) < 1e-15, angle);
  }
}

BOOST_AUTO_TEST_CASE(a_long_chain_keeps_every_other_box) {
  std::vector<RotatedBox> chain;
  for (float along = 0; along < 1400; along += 4) chain.push_back({along, along, 14, 10, kPi / 4});
  BOOST_TEST(check(frame(chain), {}).size() == 175U);
}

BOOST_AUTO_TEST_CASE(invalid_boxes_are_counted_and_empty_ones_survive) {
  const nms::SurvivorList kept = check(frame({{0, 0, 9, 9, NAN},
                                              {0, 0, 9, 9, INFINITY},
                                              {0, 0, -INFINITY, 9, 0},
                                              {0, 0, 9, 9, 1},
                                              {0, 0, -9, -9, 1},
                                              {0, 0, 9, 0, 1}}),
                                       {});
  BOOST_TEST(kept.indices == (Numbers{3, 4, 5}));
  BOOST_TEST(kept.invalid == 3U);
}

BOOST_AUTO_TEST_CASE(size_limits_are_about_a_boxs_own_sides) {
  nms::Options options;
  options.max_height = 30;
  BOOST_TEST(
      check(frame({{0, 0, 20, 200, kPi / 2}, {500, 0, 200, 20, kPi / 2}}), options).indices ==
      Numbers{1});
}

BOOST_AUTO_TEST_CASE(what_has_no_meaning_for_them_is_refused_by_name) {
  const nms::CandidateList one = frame({{0, 0, 2, 1, 1}});
  nms::Options options;
  for (const nms::Method method :
       {nms::Method::paper, nms::Method::vote, nms::Method::merge, nms::Method::merge_connected}) {
    options.method = method;
    conformance::check_refused(one.view(), options, std::string(nms::name_of(method)) + " is for");
  }
  options = {};
  options.overlap = Overlap::diou;
  conformance::check_refused(one.view(), options, "diou");
}

BOOST_AUTO_TEST_CASE(scaling_keeps_the_longer_axis_and_the_area) {
  for (const float angle : {0.0F, 0.3F, 1.2F, 2.0F, -2.8F}) {
    for (const auto& [x, y] : {std::pair{2.0F, 2.0F}, {3.0F, 0.5F}, {-1.0F, 4.0F}}) {
      for (const bool is_wide : {true, false}) {
        const RotatedBox box =
            nms::scaled({1, 1, is_wide ? 8.0F : 2.0F, is_wide ? 2.0F : 8.0F, angle}, x, y);
        const float axis = angle + (is_wide ? 0 : kPi / 2);
        const float along_x = 8 * std::cos(axis) * x, along_y = 8 * std::sin(axis) * y;
        const float now = box.angle + (is_wide ? 0 : kPi / 2);
        BOOST_TEST(std::abs(std::sin(now) * along_x - std::cos(now) * along_y) < 1e-4F);
        BOOST_TEST(std::abs((is_wide ? box.width : box.height) - std::hypot(along_x, along_y)) <
                   1e-4F);
        BOOST_TEST(std::abs(box.width * box.height - std::abs(16 * x * y)) < 1e-4F);
      }
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
