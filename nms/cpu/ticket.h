// A rank in half the bits, for the steps that move every box.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "nms/cpu/rank.h"

namespace nms::cpu {

/// A box's index under as many bits of its key as fit: its grade. Of two grades the lesser is the
/// better box. Within a grade the index decides, which may be wrong: see TicketCode::doubt_mask.
using Ticket = std::int32_t;

/// How the tickets of one frame are made.
struct TicketCode {
  TicketCode() = default;

  /// For keys from `best` to `worst` that differ in no other bits than `varying`, and indices below
  /// `count`.
  TicketCode(Key best, Key worst, std::uint32_t varying, std::size_t count)
      : best_key(best),
        index_bits(bit_width(static_cast<std::uint32_t>(count - 1))),
        dropped_bits(std::max(bit_width(above_best(worst)) + index_bits - 32, 0)),
        index_mask((1U << index_bits) - 1),
        doubt_mask((varying & ((1U << dropped_bits) - 1)) != 0 ? index_mask : 0) {}

  [[nodiscard]] Ticket ticket_of(Key key, std::uint32_t index) const {
    return static_cast<Ticket>((above_best(key) >> dropped_bits << index_bits | index) ^ 1U << 31);
  }

  [[nodiscard]] std::uint32_t index_in(Ticket ticket) const {
    return static_cast<std::uint32_t>(ticket) & index_mask;
  }

  Key best_key = 0;
  int index_bits = 0;
  int dropped_bits = 0;
  std::uint32_t index_mask = 0;
  /// Tickets that differ in these bits alone may be in the wrong order, and the scores must decide.
  /// None, if grades lose nothing.
  std::uint32_t doubt_mask = 0;

 private:
  static int bit_width(std::uint32_t value) { return 32 - __builtin_clz(value | 1); }

  [[nodiscard]] std::uint32_t above_best(Key key) const {
    return static_cast<std::uint32_t>(key) - static_cast<std::uint32_t>(best_key);
  }
};

}  // namespace nms::cpu
