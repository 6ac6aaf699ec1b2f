// What a tracker is shown, and what it keeps of each object.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tracking/motion.h"
#include "tracking/settings.h"

namespace tracking {

inline constexpr std::uint64_t kNoTrack = UINT64_MAX;

struct Sighting {
  nms::Box box;
  float score;
  std::int32_t class_id = 0;
  std::string_view label = {};
};

struct Frame {
  unsigned width = 0;  ///< 0 by 0 where the size is not known.
  unsigned height = 0;
  bool was_examined = true;  ///< False where the detector skipped the frame.
  float elapsed = 1;         ///< Frame periods since the previous one.
  std::vector<Sighting> sightings = {};
  double rate = 0;  ///< Frames a second, or 0 where that is not known.
};

/// How often an object has been given each class and label.
class ClassVotes {
 public:
  struct Class {
    std::int32_t id;
    std::string label;
    std::uint64_t votes;

    [[nodiscard]] bool is_that_of(const Sighting& seen) const {
      return id == seen.class_id && label == seen.label;
    }
  };

  explicit ClassVotes(const Sighting& first)
      : commonest_{first.class_id, std::string(first.label), 1} {}

  void add(const Sighting& seen);
  /// Of those with equal votes, the first to have had so many.
  [[nodiscard]] const Class& commonest() const { return commonest_; }

 private:
  Class commonest_;
  std::vector<Class> others_;
};

/// What is kept of an object while its sightings look like parts of it.
struct Part {
  Motion whole;             ///< How all of it would move.
  bool is_certain = false;  ///< So little has shown that the track's own motion is `whole` too.
  unsigned sightings = 0;
};

struct Track {
  Track(const Sighting& first, const Motion& first_motion)
      : motion(first_motion), score(first.score), classes(first) {}

  [[nodiscard]] bool can_be(const Sighting& seen, const Settings& settings) const {
    return settings.class_agnostic || classes.commonest().is_that_of(seen);
  }
  /// Takes all from a sighting but its box.
  void note(const Sighting& seen);

  Motion motion;
  float score;
  ClassVotes classes;
  std::uint64_t id = kNoTrack;  ///< Given once it is confirmed.
  bool is_confirmed = false;
  unsigned unseen = 0;  ///< Frames since it was seen.
  unsigned missed = 0;  ///< Those of them that the detector examined.

  // For the analytics profile.
  float level = 1;     ///< Of `score`, on the detector's own scale.
  float evidence = 0;  ///< That it is an object. It is confirmed at 1.
  bool is_new = true;  ///< It has been seen once, so its speed is a guess.
  std::optional<Part> part;
};

/// Of the tracks that have just been seen: the best guess for a new one.
Pair usual_speed(const std::vector<Track>& tracks);

}  // namespace tracking
