// The properties of nmstracker, which docs/tracking.md describes.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>

namespace tracking {

enum class Profile : std::uint8_t { standard, analytics };

/// The values that depend on the profile.
struct ProfileValues {
  float high_score;
  float new_track_score;
  float match_iou;
  unsigned max_lost;
  float carry_margin;
};

inline constexpr float kNoScore = -std::numeric_limits<float>::infinity();
inline constexpr ProfileValues kStandardValues{0.6F, kNoScore, 0.2F, 30, 1};
/// It learns both scores from the stream, and needs no overlap.
inline constexpr ProfileValues kAnalyticsValues{kNoScore, kNoScore, 0, 60, 0};

/// What is empty is left to the profile.
struct Settings {
  Profile profile = Profile::standard;
  bool class_agnostic = false;
  std::optional<float> high_score;
  std::optional<float> new_track_score;
  std::optional<float> match_iou;
  std::optional<unsigned> max_lost;
  unsigned carry_skipped = 60;
  unsigned carry_missed = 0;
  std::optional<float> carry_margin;

  [[nodiscard]] ProfileValues values() const {
    const ProfileValues& own = profile == Profile::analytics ? kAnalyticsValues : kStandardValues;
    return {high_score.value_or(own.high_score), new_track_score.value_or(own.new_track_score),
            match_iou.value_or(own.match_iou), max_lost.value_or(own.max_lost),
            carry_margin.value_or(own.carry_margin)};
  }
};

}  // namespace tracking
