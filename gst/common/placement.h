// Finds the element that has lost a stream's boxes, or moved the picture from under them without
// saying how.
#pragma once

#include <gst/gst.h>

#include <cstdint>

namespace nmsgst {

class Placement {
 public:
  /// For each frame that `element` reads. Posts one warning, unless an earlier element of ours has.
  void check(GstElement* element, GstBuffer* buffer);
  /// After new caps, other elements may be at work.
  void look_again() { frames_ = 0; }

  /// The boxes of the last frame may be missing, or beside their objects.
  [[nodiscard]] bool is_in_doubt() const { return is_in_doubt_; }
  [[nodiscard]] bool has_warned() const { return has_warned_; }

 private:
  std::uint64_t frames_ = 0;  ///< That had no detector's packed meta.
  bool has_seen_packed_ = false;
  bool is_in_doubt_ = false;
  bool has_warned_ = false;
};

}  // namespace nmsgst
