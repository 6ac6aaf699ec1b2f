// The tracker on made-up scenes, where the right ids are known.
#include "tracking/tracker.h"

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <random>
#include <set>

#include "tests/tracking/scene.h"
#include "tracking/assignment.h"
#include "tracking/box_index.h"
#include "tracking/frame_clock.h"

namespace {

using namespace test::scenes;

double best_gain(const std::vector<std::vector<tracking::Option>>& rows, std::size_t row,
                 unsigned used) {
  if (row == rows.size()) return 0;
  double best = best_gain(rows, row + 1, used);
  for (const tracking::Option& option : rows[row]) {
    const unsigned bit = 1U << option.column;
    if ((used & bit) == 0)
      best = std::max(best, option.gain + best_gain(rows, row + 1, used | bit));
  }
  return best;
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_assignment_is_as_good_as_trying_all) {
  std::mt19937 random(1);
  for (int round = 0; round < 500; ++round) {
    std::vector<std::vector<tracking::Option>> rows(1 + random() % 6);
    const std::size_t columns = 1 + random() % 6;
    for (auto& row : rows) {
      for (std::size_t column = 0; column < columns; ++column) {
        if (random() % 3 != 0) row.push_back({column, static_cast<double>(1 + random() % 8) / 8});
      }
    }
    const std::vector<std::size_t> chosen = tracking::assign(rows, columns);
    std::set<std::size_t> used;
    double gain = 0;
    for (std::size_t row = 0; row < rows.size(); ++row) {
      if (chosen[row] != tracking::kUnassigned) BOOST_REQUIRE(used.insert(chosen[row]).second);
      for (const auto& option : rows[row]) gain += option.column == chosen[row] ? option.gain : 0;
    }
    BOOST_REQUIRE_EQUAL(gain, best_gain(rows, 0, 0));
  }
}

BOOST_AUTO_TEST_CASE(the_index_finds_what_looking_at_every_box_finds) {
  std::mt19937 random(1);
  const auto any_box = [&] {
    const auto x = static_cast<float>(random() % 200);
    const auto y = static_cast<float>(random() % 200);
    const unsigned most = random() % 20 == 0 ? 200 : 20;
    return nms::Box{x, y, x + static_cast<float>(random() % most), y + 10};
  };
  for (std::size_t count = 0; count < 300; ++count) {
    std::vector<tracking::BoxIndex::Entry> entries;
    while (entries.size() < count) entries.push_back({any_box(), entries.size()});
    const nms::Box box = any_box();
    std::vector<std::size_t> expected;
    for (const auto& [other, key] : entries) {
      if (std::max(box.x1, other.x1) <= std::min(box.x2, other.x2) &&
          std::max(box.y1, other.y1) <= std::min(box.y2, other.y2)) {
        expected.push_back(key);
      }
    }
    std::vector<std::size_t> found = tracking::BoxIndex(entries).find(box);
    std::sort(found.begin(), found.end());
    BOOST_REQUIRE(found == expected);
  }
}

BOOST_AUTO_TEST_CASE(objects_that_cross_keep_their_ids) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    const auto jitter = [&] { return static_cast<float>(random() % 201) / 100 - 1; };
    const auto speed = static_cast<float>(3 + seed % 8);
    Scene scene;
    for (int frame = -30; frame <= 30; ++frame) {
      const float offset = speed * static_cast<float>(frame);
      const Sighting front = at(500 + offset + jitter(), 100 + jitter());
      const Sighting back = at(500 - offset + jitter(), 100 + jitter(), 0.7F);
      // As after suppression, the one behind is gone while the two overlap by much.
      const bool is_hidden = std::fabs(offset) < kSide / 4;
      BOOST_TEST_INFO("seed " << seed << ", frame " << frame);
      if (frame == 0) {
        scene.see({front});  // Both are at one place, so the one box could be either.
      } else if (is_hidden) {
        BOOST_REQUIRE(scene.see({front}).ids == Ids{1});
      } else if (frame < 0) {
        BOOST_REQUIRE(scene.see({front, back}).ids == (Ids{1, 2}));
      } else {
        BOOST_REQUIRE(scene.see({back, front}).ids == (Ids{2, 1}));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_hidden_object_keeps_its_id_until_max_lost) {
  for (const int hidden : {1, 10, 30, 31}) {
    Scene scene;
    scene.walk(8);
    for (int frame = 0; frame < hidden; ++frame) BOOST_TEST(scene.see({}).carried.empty());
    BOOST_TEST(scene.see({at(180 + 8.0F * hidden, 100)}).ids == Ids{hidden <= 30 ? 1U : 2U});
  }
}

BOOST_AUTO_TEST_CASE(a_confident_object_is_matched_before_a_closer_doubtful_one) {
  Scene scene;
  scene.walk(0);
  BOOST_TEST(scene.see({at(100, 100, 0.3F), at(108, 100)}).ids == (Ids{2, 1}));
}

BOOST_AUTO_TEST_CASE(a_low_score_can_continue_a_track_that_it_could_not_start) {
  Scene scene;
  scene.settings.new_track_score = 0.5F;
  scene.walk(0);
  BOOST_TEST(scene.see({at(500, 100, 0.3F), at(100, 100, 0.3F)}).ids ==
             (Ids{tracking::kNoTrack, 1}));
}

BOOST_AUTO_TEST_CASE(classes_and_labels_do_not_mix) {
  Scene scene;
  scene.walk(0);
  const nms::Box box = at(100, 100).box;
  BOOST_TEST(scene.see({{box, 1, 5}, {box, 1, 0, "cat"}}).ids == (Ids{2, 3}));
}

BOOST_AUTO_TEST_CASE(a_class_agnostic_track_has_its_commonest_class) {
  Scene scene;
  scene.settings.class_agnostic = true;
  const auto class_after = [&](int class_id) {
    const std::string label = std::to_string(class_id);
    const Update update = scene.see({{at(100, 100).box, 1, class_id, label}});
    BOOST_REQUIRE(update.ids == Ids{1});
    const tracking::Carried carried = scene.skip().carried.at(0);
    BOOST_REQUIRE(carried.label == std::to_string(carried.class_id));
    BOOST_REQUIRE(carried.class_id ==
                  (update.reclassed.empty() ? class_id : update.reclassed[0].class_id));
    return carried.class_id;
  };
  BOOST_TEST(class_after(2) == 2);
  BOOST_TEST(class_after(7) == 2);
  BOOST_TEST(class_after(7) == 7);
  BOOST_TEST(class_after(2) == 7);
  for (int stray = 100; stray < 200; ++stray) BOOST_TEST(class_after(stray) == 7);
  BOOST_TEST(class_after(2) == 2);
}

BOOST_AUTO_TEST_CASE(skipped_frames_carry_what_was_last_seen_along_its_path) {
  Scene scene;
  scene.settings.carry_margin = 0;
  scene.see({at(900, 900)});
  scene.walk(5);
  for (unsigned frame = 0; frame < scene.settings.carry_skipped; ++frame) {
    const Update update = scene.skip();
    BOOST_REQUIRE(update.carried.size() == 1U);
    BOOST_TEST((update.carried[0].id == 2 && update.carried[0].score == 0.9F));
    BOOST_TEST(std::fabs(update.carried[0].box.x1 - (150 + 5.0F * frame)) < kSide / 10);
  }
  BOOST_TEST(scene.skip().carried.empty());
  BOOST_TEST(scene.tracker.track_count() == 0U);
}

BOOST_AUTO_TEST_CASE(a_missed_object_is_carried_on_request_with_a_growing_margin) {
  Scene scene;
  scene.settings.carry_missed = 2;
  scene.settings.carry_margin = 2;
  scene.walk(0);
  const nms::Box first = scene.see({}).carried.at(0).box;
  const nms::Box second = scene.see({}).carried.at(0).box;
  BOOST_TEST((second.x1 < first.x1 && first.x1 < 100 && second.y2 > first.y2 && first.y2 > 140));
  BOOST_TEST(scene.see({}).carried.empty());
}

BOOST_AUTO_TEST_CASE(the_margin_is_wide_only_where_the_motion_is_erratic) {
  Scene scene;
  for (int frame = 0; frame < 40; ++frame) {
    scene.see({at(100 + 3.0F * frame, 100 + 10 * std::sin(0.6F * frame))});
  }
  const nms::Box box = scene.skip().carried.at(0).box;
  BOOST_TEST(box.x2 - box.x1 < kSide + 1);
  BOOST_TEST(box.y2 - box.y1 > kSide + 8);
}

BOOST_AUTO_TEST_CASE(a_newcomer_is_expected_to_move_with_the_crowd) {
  Scene scene;
  scene.settings.carry_margin = 0;
  for (int frame = 0; frame <= 10; ++frame) {
    std::vector<Sighting> crowd;
    for (int row = 0; row < (frame < 10 ? 5 : 6); ++row)
      crowd.push_back(at(8.0F * frame, 50.0F * row));
    scene.see(crowd);
  }
  BOOST_TEST(std::fabs(scene.skip().carried.at(5).box.x1 - 88) < 1);
}

BOOST_AUTO_TEST_CASE(a_carried_object_is_clipped_and_then_gone_as_it_leaves) {
  Scene scene;
  scene.settings.carry_margin = 0;
  scene.walk(-10);
  scene.skip();
  BOOST_TEST(scene.skip().carried.at(0).box.x1 == 0);
  for (int frame = 0; frame < 3; ++frame) scene.skip();
  BOOST_TEST(scene.skip().carried.empty());
}

BOOST_AUTO_TEST_CASE(an_object_that_clears_its_own_box_between_detections_keeps_its_id) {
  Scene scene;
  for (int frame = 0; frame < 50; frame += 5) {
    BOOST_TEST(scene.see({at(100 + 9.0F * frame, 100)}, 5).ids == Ids{1});
  }
}

BOOST_AUTO_TEST_CASE(tracks_follow_a_change_of_size) {
  Scene scene;
  scene.walk(5);
  scene.width /= 2;
  BOOST_TEST(scene.see({{{75, 100, 95, 140}, 0.9F}}).ids == Ids{1});
}

BOOST_AUTO_TEST_CASE(a_drifting_crowd_keeps_every_id) {
  Scene scene;
  for (int frame = 0; frame < 10; ++frame) {
    std::vector<Sighting> crowd;
    for (int row = 0; row < 30; ++row) {
      for (int column = 0; column < 50; ++column) {
        crowd.push_back(at(30.0F * column + 4.0F * frame, 30.0F * row));
      }
    }
    const Ids ids = scene.see(crowd).ids;
    BOOST_TEST((std::is_sorted(ids.begin(), ids.end()) && ids.back() == crowd.size()));
  }
}

BOOST_AUTO_TEST_CASE(bad_boxes_get_no_track_and_too_many_are_refused) {
  Scene scene;
  const std::vector<Sighting> odd = {
      at(NAN, 0), at(0, 0, INFINITY), {{5, 5, 5, 9}, 1}, {{-3e38F, -3e38F, 3e38F, 3e38F}, 1}};
  for (std::uint64_t frame = 1; frame <= 3; ++frame) {
    constexpr std::uint64_t kNone = tracking::kNoTrack;
    BOOST_TEST(scene.see(odd).ids == (Ids{kNone, kNone, kNone, frame}));
  }
  BOOST_CHECK_THROW(scene.see(std::vector(tracking::kMaxObjects + 1, at(0, 0))), nms::Error);
}

BOOST_AUTO_TEST_CASE(lost_tracks_do_not_pile_up) {
  Scene scene;
  for (const float y : {0.0F, 500.0F}) {
    std::vector<Sighting> row;
    for (int i = 0; i < 10000; ++i) row.push_back(at(50.0F * i, y));
    scene.see(row);
  }
  BOOST_TEST(scene.tracker.track_count() == 10000U);
}

BOOST_AUTO_TEST_CASE(without_a_frame_rate_the_period_is_learnt_from_timestamps) {
  using Periods = std::vector<float>;
  const auto periods_of = [](const std::vector<int>& milliseconds) {
    tracking::FrameClock clock;
    Periods periods;
    for (const std::int64_t time : milliseconds) {
      periods.push_back(clock.periods_until(time * 1000000, 0));
    }
    return periods;
  };
  // With jitter, with more drops than frames, in bursts, and out of order.
  BOOST_TEST(periods_of({0, 41, 79, 122, 158, 355}) == (Periods{1, 1, 1, 1, 1, 5}));
  BOOST_TEST(periods_of({0, 40, 200, 320, 360, 640}) == (Periods{1, 1, 4, 3, 1, 7}));
  BOOST_TEST(periods_of({0, 1, 80, 81, 160, 161}) == Periods(6, 1));
  BOOST_TEST(periods_of({80, 80, 40, 80}) == Periods(4, 1));

  // A camera that halves its rate in the dark is soon not taken to drop frames.
  std::vector<int> dusk;
  for (int frame = 0; frame < 80; ++frame) dusk.push_back(40 * (frame + std::max(frame - 40, 0)));
  BOOST_TEST(periods_of(dusk)[41] == 2);
  BOOST_TEST(periods_of(dusk).back() == 1);
}
