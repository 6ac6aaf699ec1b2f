// A tracker, and made-up sightings to show it.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "tracking/tracker.h"

namespace test::scenes {

using tracking::Sighting;
using tracking::Update;
using Ids = std::vector<std::uint64_t>;

inline constexpr float kSide = 40;

inline Sighting at(float x, float y, float score = 0.9F) {
  return {{x, y, x + kSide, y + kSide}, score};
}

struct Scene {
  Update see(std::vector<Sighting> sightings, float elapsed = 1) {
    return tracker.update({width, 1000, true, elapsed, std::move(sightings)}, settings, next_id);
  }
  Update skip() { return tracker.update({width, 1000, false}, settings, next_id); }

  /// One object that walks right for ten frames, and would next be at 100 + 10 * speed.
  void walk(float speed) {
    for (int frame = 0; frame < 10; ++frame) see({at(100 + speed * frame, 100)});
  }

  tracking::Tracker tracker;
  tracking::Settings settings;
  std::uint64_t next_id = 1;
  unsigned width = 2000;
};

}  // namespace test::scenes
