// Whether two recordings say the same, within tolerances.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "formats/recording.h"

namespace formats {

struct Tolerances {
  float box = 0.01F;                 ///< In pixels, for each corner and landmark.
  float score = 0.0001F;             ///< Also for densities and each number of an embedding.
  std::optional<std::uint64_t> pts;  ///< In nanoseconds. Without it, timestamps are not compared.
  bool ignore_tracks = false;
};

struct Comparison {
  std::uint64_t frames = 0;
  std::uint64_t differing_frames = 0;
  std::vector<std::string> first_differences;  ///< Such as "frame 3: ...", for up to ten frames.
};

/// How the frames differ, or "" if they match. Detections pair up one to one, in any order.
std::string difference(const RecordedFrame& a, const RecordedFrame& b,
                       const Tolerances& tolerances);

/// Compares each source's frames in order. A frame that one recording lacks differs.
Comparison compare(RecordingReader& a, RecordingReader& b, const Tolerances& tolerances);

}  // namespace formats
