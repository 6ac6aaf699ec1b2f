// One call's input, and what follows from its options.
#pragma once

#include <cstddef>
#include <cstdint>

#include "nms/cpu/scratch.h"
#include "nms/cpu/ticket.h"
#include "nms/nms.h"

namespace nms::cpu {

/// The bound behind the cores does not hold for smaller areas, whose products underflow.
inline constexpr float kLeastSafeArea = 1e-30F;
/// Up to this area, a box is close to no other whose area would make their sum overflow.
inline constexpr float kMostSafeArea = 1e30F;

struct Frame {
  Frame(const Candidates& frame_candidates, const Options& frame_options, Scratch& memory);

  /// Counts tests of one box against a leaf or a node, and throws Error past the work limit.
  void charge(std::size_t tests) const {
    tests_left -= static_cast<std::int64_t>(tests);
    if (tests_left < 0) refuse_work();
  }

  /// What the core of another box must touch for the two to act on each other. Always finite.
  [[nodiscard]] Box window_of(const Box& box) const;

  /// The boxes will not stay in a core's own cache, so prefetching pays.
  [[nodiscard]] bool is_large() const { return candidates.count > 32768; }

  /// Asks the scores where the tickets leave a doubt.
  [[nodiscard]] bool is_better(Ticket ticket, Ticket than) const {
    if (static_cast<std::uint32_t>(ticket ^ than) > code.doubt_mask) return ticket < than;
    const std::uint32_t index = code.index_in(ticket);
    const std::uint32_t other = code.index_in(than);
    return rank_of(key_of(candidates.scores[index]), index) <
           rank_of(key_of(candidates.scores[other]), other);
  }

  /// Where they are rotated, `boxes` is Scratch::outer_bounds.
  const Candidates& candidates;
  const Options& options;
  Scratch& scratch;

  /// Null when all boxes compete.
  const std::int32_t* classes;
  /// Whether boxes are close is a matter of IoU against one threshold.
  bool is_plain;
  /// That threshold, or else the lowest that any box has.
  float threshold;
  /// A box's core is what remains when this share of each side is taken off both its ends. Boxes
  /// act on each other only where their cores come within `reach`.
  float core_margin = 0;
  float reach = 0;
  /// Known once the boxes are selected.
  TicketCode code;
  bool is_sorted_by_class = false;  ///< The slots are.

 private:
  [[noreturn]] void refuse_work() const;

  mutable std::int64_t tests_left;
};

}  // namespace nms::cpu
