// Lasting ids for the objects of one video. The profiles match sightings to tracks, each in its own
// way; this numbers the tracks, carries them and ends them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "tracking/analytics.h"
#include "tracking/track.h"

namespace tracking {

/// The most objects in a frame. More are raw candidates, which need suppression first.
inline constexpr std::size_t kMaxObjects = 16384;

/// An object at its predicted place, with what was last seen of it.
struct Carried {
  std::uint64_t id;
  nms::Box box;
  float score;
  std::int32_t class_id;
  std::string label;
};

/// A sighting that is not of its track's commonest class, and that class.
struct Reclassed {
  std::size_t sighting;
  std::int32_t class_id;
  std::string label;
};

struct Update {
  std::vector<std::uint64_t> ids;  ///< For each sighting: an id or kNoTrack.
  std::vector<Carried> carried;
  std::vector<Reclassed> reclassed = {};
  bool is_recent = false;  ///< A frame was examined at most `carry_skipped` frames ago.
};

class Tracker {
 public:
  /// New tracks take their ids from `next_id`, which the trackers of a batch share. Throws
  /// nms::Error for more than kMaxObjects.
  Update update(const Frame& frame, const Settings& settings, std::uint64_t& next_id);

  [[nodiscard]] std::size_t track_count() const { return tracks_.size(); }

 private:
  void predict(const Frame& frame, Profile profile);
  void end_tracks(const Settings& settings);
  void carry(const Settings& settings, Update& update) const;

  std::vector<Track> tracks_;
  Analytics analytics_;
  unsigned width_ = 0;
  unsigned height_ = 0;
  unsigned skipped_in_a_row_ = 0;
  bool has_examined_ = false;
};

}  // namespace tracking
