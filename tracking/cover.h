// Where to hide objects on the frames on which they were not seen. It looks both ways, so a frame's
// answer comes some frames after the frame.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "nms/nms.h"

namespace tracking {

/// docs/overlay.md describes these, as the properties of nmscover.
struct CoverSettings {
  unsigned frames_before = 4;
  unsigned frames_after = 4;
  unsigned max_gap = 60;
  float growth = 0.04F;
};

/// An object that was seen, or a patch for one that was not.
struct Spot {
  std::uint64_t id;  ///< An object with kNoTrack is taken to be seen only once.
  nms::Box box;
  float score = 0;
  std::int32_t class_id = 0;
  std::string label = {};
};

class Cover {
 public:
  explicit Cover(const CoverSettings& settings = {}) : settings_(settings) {}

  /// How many later frames a frame's patches depend on.
  [[nodiscard]] std::size_t delay() const;

  /// The next frame, `elapsed` frame periods after the last.
  void see(std::vector<Spot> objects, float elapsed = 1);
  /// The patches of the oldest frame that has been seen and not yet asked about.
  std::vector<Spot> next_patches();

  [[nodiscard]] std::size_t frames_kept() const { return frames_.size(); }

 private:
  struct Frame {
    double time;  ///< In frame periods.
    std::vector<Spot> objects;
  };

  CoverSettings settings_;
  std::deque<Frame> frames_;
  std::size_t next_ = 0;  ///< The place in `frames_` of the one to be asked about.
};

}  // namespace tracking
