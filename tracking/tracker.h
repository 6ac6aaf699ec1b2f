// Lasting ids for the objects of one video, after ByteTrack (Zhang et al., 2022): predict each
// track, match the confident objects to the predictions by IoU, then the others to what is left.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "nms/nms.h"
#include "tracking/motion.h"

namespace tracking {

inline constexpr std::uint64_t kNoTrack = UINT64_MAX;
/// The most objects in a frame. More are raw candidates, which need suppression first.
inline constexpr std::size_t kMaxObjects = 16384;

/// docs/tracking.md describes these, as the properties of nmstracker.
struct Settings {
  float high_score = 0.6F;
  float new_track_score = -std::numeric_limits<float>::infinity();
  float match_iou = 0.2F;
  unsigned max_lost = 30;
  unsigned carry_skipped = 60;
  unsigned carry_missed = 0;
  float carry_margin = 1;
};

/// A track continues only with its own class and label.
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
};

/// An object at its predicted place, with what was last seen of it.
struct Carried {
  std::uint64_t id;
  nms::Box box;
  float score;
  std::int32_t class_id;
  std::string label;
};

struct Update {
  std::vector<std::uint64_t> ids;  ///< For each sighting: an id or kNoTrack.
  std::vector<Carried> carried;
  bool is_recent = false;  ///< A frame was examined at most `carry_skipped` frames ago.
};

class Tracker {
 public:
  /// New tracks take their ids from `next_id`, which the trackers of a batch share. Throws
  /// nms::Error for more than kMaxObjects.
  Update update(const Frame& frame, const Settings& settings, std::uint64_t& next_id);

  [[nodiscard]] std::size_t track_count() const { return tracks_.size(); }

 private:
  struct Track {
    std::uint64_t id;
    Motion motion;
    float score;
    std::int32_t class_id;
    std::string label;
    unsigned unseen = 0;  ///< Frames since it was seen.
    unsigned missed = 0;  ///< Those of them that the detector examined.
  };
  enum class Pass { confident, doubtful, widened };

  void predict(const Frame& frame);
  void match(Pass pass, const Frame& frame, const Settings& settings, Update& update);
  /// Of the tracks that have just been seen: the best guess for a new one.
  [[nodiscard]] Pair usual_speed() const;
  void carry(const Settings& settings, Update& update) const;

  std::vector<Track> tracks_;
  unsigned width_ = 0;
  unsigned height_ = 0;
  unsigned skipped_in_a_row_ = 0;
  bool has_examined_ = false;
};

}  // namespace tracking
