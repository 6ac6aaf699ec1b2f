#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "nms/nms.h"

namespace nmsgst {

inline constexpr std::uint64_t kNoTrack = UINT64_MAX;

/// One detected object, whatever metadata holds it. Its pointers last until that metadata changes.
struct Object {
  nms::Box box{};  ///< In pixels of the frame as it is now.
  float score = 0;
  bool has_score = true;  ///< Without one, the score is 0 and the object ranks by area.
  std::int32_t class_id = 0;
  const char* label = "";
  const char* producer = "";
  std::uint64_t track_id = kNoTrack;
  std::uint32_t cluster_size = 0;  ///< 0 where it is not known.
  std::optional<float> density;
  const float* embedding = nullptr;
  std::size_t embedding_size = 0;

  struct Point {
    float x, y;
  };
  /// Landmarks stay in their array, and are scaled to the frame as they are read.
  struct Landmarks {
    const float* pairs = nullptr;
    std::size_t count = 0;
    Point scale{1, 1};
    const float* scores = nullptr;  ///< One for each, or null.

    [[nodiscard]] Point operator[](std::size_t i) const {
      return {pairs[2 * i] * scale.x, pairs[2 * i + 1] * scale.y};
    }
  } landmarks;
};

}  // namespace nmsgst
