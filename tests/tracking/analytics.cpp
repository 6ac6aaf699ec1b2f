// The analytics profile on made-up scenes, where the right ids are known.
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <map>
#include <random>
#include <set>

#include "tests/tracking/scene.h"

namespace {

using namespace test::scenes;
using tracking::kNoTrack;

struct Counting : Scene {
  Counting() { settings.profile = tracking::Profile::analytics; }

  /// Shows objects by their true numbers.
  void show(const std::map<int, Sighting>& objects, float elapsed = 1) {
    std::vector<Sighting> sightings;
    for (const auto& object : objects) sightings.push_back(object.second);
    const Ids ids = see(sightings, elapsed).ids;
    auto id = ids.begin();
    for (const auto& object : objects) history[object.first].push_back(*id++);
  }

  /// It had an id after at most `wait` sightings, and from then on that one on every sighting.
  [[nodiscard]] bool kept_one_id(int object, std::ptrdiff_t wait = 1) const {
    const Ids& ids = history.at(object);
    return ids.back() != kNoTrack &&
           std::count(ids.begin() + wait, ids.end(), ids.back()) == ids.end() - ids.begin() - wait;
  }

  std::map<int, Ids> history;
};

/// Up to so many pixels either way.
struct Jitter {
  float operator()() { return pixels * (static_cast<float>(random() % 201) / 100 - 1); }
  nms::Box operator()(const nms::Box& box) {
    return {box.x1 + (*this)(), box.y1 + (*this)(), box.x2 + (*this)(), box.y2 + (*this)()};
  }

  float pixels;
  std::mt19937 random;
};

/// A car of 100 pixels, whose box is what shows of it beside something of 320.
struct Passing {
  float car_speed, lorry_speed;
  bool is_lorry_detected = true;
  bool is_vertical = false;
  float jitter = 0;
  bool fades = false;  ///< Its score falls with the share that shows.

  [[nodiscard]] bool keeps_ids(unsigned seed) const {
    Counting scene;
    scene.width = 0;
    Jitter shaken{jitter, std::mt19937(seed)};
    const auto sighting = [&](float from, float to, float top, float bottom) -> Sighting {
      return {
          shaken(is_vertical ? nms::Box{top, from, bottom, to} : nms::Box{from, top, to, bottom}),
          0.9F};
    };
    const int lead = jitter != 0 ? 20 : 4 + 4 * static_cast<int>(seed);
    const int half = static_cast<int>(210 / std::fabs(lorry_speed - car_speed));
    for (int frame = -half - lead; frame <= half + 20; ++frame) {
      const float car = 950 + car_speed * frame;
      const float lorry = 840 + static_cast<float>(seed) + lorry_speed * frame;
      const float from = car < lorry ? car : std::max(car, lorry + 320);
      const float to = car < lorry ? std::min(car + 100, lorry) : car + 100;
      std::map<int, Sighting> objects;
      if (to - from > 4 + 2 * jitter) {
        objects[0] = sighting(from, to, 300, 360);
        if (fades) objects[0].score = 0.3F + 0.006F * (to - from);
      }
      if (is_lorry_detected) objects[1] = sighting(lorry, lorry + 320, 240, 380);
      scene.show(objects);
    }
    // A weak sliver, or one with unsteady edges, may go without an id, but never gets another.
    const Ids& car = scene.history[0];
    const bool is_whole = jitter != 0 || fades ? car.back() == 1 : scene.kept_one_id(0);
    return is_whole && scene.next_id == (is_lorry_detected ? 3U : 2U);
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(analytics, Counting)

BOOST_AUTO_TEST_CASE(a_box_that_shows_once_gets_no_id_and_is_not_carried) {
  settings.carry_missed = 3;
  for (int frame = 0; frame < 20; ++frame) {
    const Update update = see({at(100, 100), at(300 + 70.0F * frame, 200 + 350.0F * (frame % 3))});
    BOOST_TEST(update.ids == (Ids{frame == 0 ? kNoTrack : 1, kNoTrack}));
    BOOST_TEST(update.carried.empty());
  }
  BOOST_TEST(next_id == 2U);
}

BOOST_AUTO_TEST_CASE(a_weak_sighting_continues_a_track_and_starts_none) {
  for (const float weak : {0.1F, 0.2F, 0.4F}) {
    Counting scene;
    scene.walk(3);
    for (int frame = 10; frame < 30; ++frame) {
      BOOST_TEST(scene.see({at(100 + 3.0F * frame, 100, weak), at(700, 700, weak)}).ids ==
                 (Ids{1, kNoTrack}));
    }
  }
}

BOOST_AUTO_TEST_CASE(clutter_in_an_empty_scene_does_not_come_to_look_confident) {
  for (int frame = 0; frame < 1000; ++frame) see({at(100, 100, 0.2F), at(500, 100, 0.05F)});
  BOOST_TEST(next_id == 1U);
}

BOOST_AUTO_TEST_CASE(objects_are_told_from_clutter_on_any_scale_of_scores) {
  for (const auto& [clutter, clear] : {std::pair{0.1F, 0.9F},
                                       {0.03F, 0.4F},
                                       {0.55F, 0.99F},
                                       {10.0F, 90.0F},
                                       {-3.0F, 2.0F},
                                       {-9.0F, -1.0F}}) {
    BOOST_TEST_CONTEXT(clutter << " to " << clear) {
      Counting scene;
      for (int frame = 0; frame < 150; ++frame) {
        std::map<int, Sighting> objects{{0, at(100 + 2.0F * frame, 100, clear)},
                                        {1, at(200.0F * (frame % 9), 500, clutter)}};
        if (frame >= 100) objects.insert({{2, at(900, 900, clear)}, {3, at(500, 900, clutter)}});
        scene.show(objects);
      }
      BOOST_TEST(scene.kept_one_id(0, 50));
      BOOST_TEST(scene.kept_one_id(2));
      BOOST_TEST(scene.next_id == 3U);
    }
  }
}

BOOST_AUTO_TEST_CASE(one_wild_score_does_not_make_all_others_weak) {
  for (int frame = 0; frame < 200; ++frame) see({at(100, 100)});
  see({at(100, 100, 79), at(900, 100, -1e9F)});
  for (int frame = 0; frame < 60; ++frame) show({{0, at(500, 500)}, {1, at(900, 900, 0.2F)}});
  BOOST_TEST((kept_one_id(0) && next_id == 3U));
}

BOOST_AUTO_TEST_CASE(a_middling_score_takes_longer_and_no_score_at_all_does_not) {
  Counting unscored;
  for (int frame = 0; frame < 20; ++frame) {
    show({{0, at(100, 100, 0.95F)}, {1, at(300, 100, 0.9F)}, {2, at(500, 100, 0.55F)}});
    unscored.show({{0, at(100, 100, 0)}});
  }
  BOOST_TEST((kept_one_id(0) && kept_one_id(1) && unscored.kept_one_id(0)));
  BOOST_TEST((kept_one_id(2, 10) && !kept_one_id(2)));
}

BOOST_AUTO_TEST_CASE(a_second_box_on_an_object_gets_no_id) {
  walk(0);
  for (int frame = 0; frame < 30; ++frame) see({at(100, 100), at(101, 101)});
  BOOST_TEST(next_id == 2U);
}

BOOST_AUTO_TEST_CASE(a_small_fast_ball_has_one_id) {
  for (const float speed : {10.0F, 20.0F, 30.0F, 60.0F}) {
    for (unsigned turn = 0; turn < 16; ++turn) {
      Counting scene;
      Jitter shaken{turn % 2 == 0 ? 0.0F : 1.0F, std::mt19937(turn)};
      for (int frame = 0; frame < 20; ++frame) {
        const float x = 1000 + speed * frame * std::cos(0.4F * turn);
        const float y = 500 + speed * frame * std::sin(0.4F * turn);
        scene.show({{0, {shaken({x, y, x + 20, y + 20}), 0.9F}}});
      }
      BOOST_TEST(scene.kept_one_id(0, 2), speed << " pixels a frame, direction " << turn);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_ball_that_falls_and_bounces_has_one_id) {
  for (const float gravity : {0.5F, 0.75F, 1.0F, 1.25F, 1.5F, 2.0F, 2.5F, 3.0F, 4.0F}) {
    for (const float across : {0.0F, 2.0F, 5.0F, 20.0F}) {
      Counting scene;
      float y = 400;
      float speed = 0;
      for (int frame = 0; frame < 90; ++frame) {
        scene.show({{0, {{across * frame, y, across * frame + 20, y + 20}, 0.9F}}});
        speed = y > 700 && speed > 0 ? -0.9F * speed : speed + gravity;
        y += speed;
      }
      BOOST_TEST(scene.kept_one_id(0, 2), "gravity " << gravity << ", across " << across);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_car_that_a_lorry_hides_has_one_id) {
  for (const auto& [car, lorry] : {std::pair{2.0F, 12.0F},
                                   {-2.0F, -12.0F},
                                   {0.0F, 8.0F},
                                   {3.0F, 8.0F},
                                   {4.0F, -20.0F},
                                   {6.0F, 0.0F}}) {
    for (unsigned kind = 0; kind < 16; ++kind) {
      const Passing passing{car,
                            lorry,
                            (kind & 1) == 0,
                            (kind & 2) != 0,
                            (kind & 4) == 0 ? 0 : 2.5F,
                            (kind & 8) != 0};
      for (unsigned seed = 0; seed < 6; ++seed) {
        BOOST_TEST(passing.keeps_ids(seed),
                   car << " and " << lorry << ", kind " << kind << ", seed " << seed);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_car_that_turns_is_soon_carried_at_its_new_size) {
  for (int frame = 0; frame < 200; ++frame) {
    const float length = std::clamp(140 - 2.0F * frame, 50.0F, 100.0F);
    show({{0, {{500 - length / 2, 300, 500 + length / 2, 340}, 0.9F}}});
  }
  BOOST_TEST(kept_one_id(0));
  BOOST_TEST(std::fabs(tracking::width_of(skip().carried.at(0).box) - 50) < 2);
}

BOOST_AUTO_TEST_CASE(a_hidden_object_keeps_its_id_until_max_lost) {
  for (const unsigned most : {5U, 60U, 300U}) {
    for (const unsigned hidden : {most, most + 1}) {
      Counting scene;
      if (most != 60) scene.settings.max_lost = most;
      for (int frame = 0; frame < 40; ++frame) scene.see({at(3.0F * frame, 100)});
      for (unsigned frame = 0; frame < hidden; ++frame) scene.see({});
      BOOST_TEST(scene.see({at(3.0F * (40 + hidden), 100)}).ids ==
                 Ids{hidden == most ? 1 : kNoTrack});
    }
  }
}

BOOST_AUTO_TEST_CASE(a_hidden_object_moves_with_the_camera) {
  for (int frame = 0; frame < 60; ++frame) {
    const auto pan = static_cast<float>(std::clamp(frame - 30, 0, 15) * 8);
    std::map<int, Sighting> objects;
    for (int i = 0; i < 6; ++i) objects[i] = at(100 + 250.0F * i + pan, 100 + 100.0F * i);
    if (frame > 28 && frame < 50) objects.erase(0);
    show(objects);
  }
  for (int i = 0; i < 6; ++i) BOOST_TEST(kept_one_id(i));
}

BOOST_AUTO_TEST_CASE(an_object_is_confirmed_and_carried_between_the_detectors_looks) {
  for (int frame = 0; frame < 60; ++frame) {
    if (frame % 5 == 0) {
      show({{0, at(100 + 9.0F * frame, 100)}});
    } else if (const Update update = skip(); frame > 20) {
      BOOST_TEST(tracking::iou(update.carried.at(0).box, at(100 + 9.0F * frame, 100).box) > 0.9);
    }
  }
  BOOST_TEST(kept_one_id(0, 2));
}

BOOST_AUTO_TEST_CASE(two_packed_crowds_that_pass_through_each_other_keep_every_id) {
  Jitter shaken{1, std::mt19937(1)};
  for (int frame = 0; frame < 30; ++frame) {
    std::map<int, Sighting> crowd;
    for (int row = 0; row < 20; ++row) {
      for (int column = 0; column < 25; ++column) {
        const float x = 30.0F * column + (row % 2 == 0 ? 3.0F : -3.0F) * frame;
        crowd[25 * row + column] = {shaken(at(x, 16.0F * row).box), 0.9F};
      }
    }
    show(crowd);
  }
  for (int i = 0; i < 500; ++i) BOOST_REQUIRE(kept_one_id(i, 2));
  BOOST_TEST(next_id == 501U);
}

BOOST_AUTO_TEST_CASE(scores_and_overlap_that_are_set_take_the_place_of_the_learnt_ones) {
  const auto second_id = [](const tracking::Settings& chosen, float score, float step) {
    Scene scene;
    scene.settings = chosen;
    scene.see({at(100, 100, score)});
    return scene.see({at(100 + step, 100, score)}).ids.at(0);
  };
  BOOST_TEST(second_id(settings, 0.05F, 0) == kNoTrack);
  BOOST_TEST(second_id(settings, 0.9F, 8) == 1U);
  settings.new_track_score = 0.05F;
  BOOST_TEST(second_id(settings, 0.05F, 0) == 1U);
  settings.new_track_score = 0.95F;
  BOOST_TEST(second_id(settings, 0.9F, 0) == kNoTrack);
  settings.new_track_score.reset();
  settings.match_iou = 0.7F;
  BOOST_TEST(second_id(settings, 0.9F, 8) == kNoTrack);

  for (const bool is_set : {false, true}) {
    Counting scene;
    if (is_set) scene.settings.high_score = 0.85F;
    scene.walk(0);
    BOOST_TEST(scene.see({at(100, 100, 0.8F), at(108, 100)}).ids.at(is_set ? 1 : 0) == 1U);
  }
}

BOOST_AUTO_TEST_CASE(wild_input_and_changes_of_profile_leave_ids_unique_and_later_objects_tracked) {
  const std::vector<float> wild{NAN, INFINITY, -3e38F, 3e38F, 1e-40F, 1e19F, 0, -1};
  std::mt19937 random(1);
  const auto any = [&](unsigned most) {
    return random() % 12 == 0 ? wild[random() % wild.size()] : static_cast<float>(random() % most);
  };
  for (int frame = 0; frame < 1500; ++frame) {
    settings.profile = frame % 50 < 45 ? tracking::Profile::analytics : tracking::Profile::standard;
    settings.class_agnostic = frame % 70 < 30;
    settings.carry_missed = 2;
    std::vector<Sighting> sightings(random() % 12);
    for (Sighting& one : sightings) {
      one = {{any(9), any(9), 20 + any(30), 20 + any(30)}, any(100) / 100, frame % 2};
    }
    const Update update = frame % 7 == 0 ? skip() : see(sightings, frame % 11 == 0 ? 1e9F : 1);
    std::set<std::uint64_t> ids;
    for (const std::uint64_t id : update.ids)
      BOOST_REQUIRE(id == kNoTrack || ids.insert(id).second);
    for (const tracking::Carried& carried : update.carried) {
      BOOST_REQUIRE(ids.insert(carried.id).second && tracking::is_trackable(carried.box, 0));
    }
  }
  settings.profile = tracking::Profile::analytics;
  for (int frame = 0; frame < 30; ++frame) show({{0, at(500, 500)}, {1, at(800, 500)}});
  BOOST_TEST((kept_one_id(0, 10) && kept_one_id(1, 10)));
}

BOOST_AUTO_TEST_SUITE_END()
