// A score and an index in one integer, so that the better box is simply the smaller number.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace nms::cpu {

/// A score as an integer in the same order.
using Key = std::int32_t;
using Rank = std::uint64_t;

/// Worse than any box.
inline constexpr Rank kNoRank = ~Rank{0};

inline Key key_of(float score) {
  score += 0.0F;  // -0 ties with 0.
  Key bits = 0;
  std::memcpy(&bits, &score, sizeof bits);
  return bits < 0 ? bits ^ INT32_MAX : bits;
}

inline Rank rank_of(Key key, std::uint32_t index) {
  return Rank{static_cast<std::uint32_t>(key ^ INT32_MAX)} << 32 | index;
}

inline std::uint32_t index_of(Rank rank) { return static_cast<std::uint32_t>(rank); }

/// For scores that are not negative.
inline float score_of(Rank rank) {
  const auto bits = static_cast<std::uint32_t>(rank >> 32) ^ INT32_MAX;
  float score = 0;
  std::memcpy(&score, &bits, sizeof score);
  return score;
}

/// Sorts distinct ranks in linear time. `spare` has room for as many.
void sort_ranks(Rank* ranks, std::size_t count, Rank* spare);

}  // namespace nms::cpu
