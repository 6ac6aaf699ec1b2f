// A score and an index in one integer, so that the better box is simply the smaller number.
#pragma once

#include <cstdint>
#include <cstring>

namespace nms::cpu {

/// A score as an integer that falls as the score rises.
using Key = std::int32_t;
/// The key above the index.
using Rank = std::int64_t;

/// Worse than any box.
inline constexpr Rank kNoRank = INT64_MAX;

inline Key key_of(float score) {
  score += 0.0F;  // -0 ties with 0.
  Key bits = 0;
  std::memcpy(&bits, &score, sizeof bits);
  return bits < 0 ? bits & INT32_MAX : ~bits;
}

inline Rank rank_of(Key key, std::uint32_t index) { return Rank{key} * (Rank{1} << 32) + index; }
inline Key key_in(Rank rank) { return static_cast<Key>(rank >> 32); }
inline std::uint32_t index_in(Rank rank) { return static_cast<std::uint32_t>(rank); }

/// For scores that are not negative.
inline float score_in(Rank rank) {
  const Key bits = ~key_in(rank);
  float score = 0;
  std::memcpy(&score, &bits, sizeof score);
  return score;
}

}  // namespace nms::cpu
