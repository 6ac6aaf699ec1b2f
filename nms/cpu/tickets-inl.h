// Makes tickets, and tells from them which boxes are the better.

#if defined(NMS_CPU_TICKETS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_TICKETS_INL_H_
#undef NMS_CPU_TICKETS_INL_H_
#else
#define NMS_CPU_TICKETS_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/simd-inl.h"
#include "nms/cpu/ticket.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// TicketCode::ticket_of() in every lane.
HWY_INLINE Int tickets_of(const TicketCode& code, Int keys, Int indices) {
  const auto above_best =
      hn::BitCast(WordTag(), keys) - hn::BitCast(WordTag(), splat_int(code.best_key));
  const auto grades = above_best >> hn::Set(WordTag(), code.dropped_bits)
                                        << hn::Set(WordTag(), code.index_bits);
  return hn::Xor(hn::Or(hn::BitCast(IntTag(), grades), indices), splat_int(INT32_MIN));
}

HWY_INLINE Int indices_in(const TicketCode& code, const Ticket* tickets) {
  return hn::And(load(tickets), splat_int(code.index_mask));
}

/// The boxes of kLanes tickets.
HWY_INLINE Corners gather(const Box* boxes, const TicketCode& code, const Ticket* tickets) {
  return gather([&](std::size_t lane)
                    NMS_INLINE_LAMBDA { return boxes + code.index_in(tickets[lane]); });
}

/// Fits Frame::code to the first `count` of Scratch::ranks, and turns them into Scratch::tickets.
HWY_NOINLINE inline void issue_tickets(Frame& frame, std::size_t count, bool are_sorted) {
  Rank* HWY_RESTRICT ranks = frame.scratch.ranks.data();
  if (are_sorted) {
    frame.code = {key_in(ranks[0]), key_in(ranks[count - 1]), ~0U, frame.candidates.count};
  } else {
    std::fill_n(ranks + count, kLanes, ranks[0]);
    const Int any = splat_int(key_in(ranks[0]));
    Int best = any, worst = any, varying = splat_int(0);
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Int keys = keys_in(ranks + i);
      best = hn::Min(best, keys);
      worst = hn::Max(worst, keys);
      varying = hn::Or(varying, hn::Xor(keys, any));
    }
    frame.code = {least_lane(best), greatest_lane(worst), union_of_lanes(varying),
                  frame.candidates.count};
  }
  const TicketCode code = frame.code;
  Ticket* HWY_RESTRICT tickets = frame.scratch.tickets.data();
  for (std::size_t i = 0; i < count; i += kLanes) {
    store(tickets_of(code, keys_in(ranks + i), indices_in(ranks + i)), tickets + i);
  }
}

/// Writes the ranks behind `count` tickets to Scratch::ranks.
HWY_NOINLINE inline void redeem_tickets(const Frame& frame, Ticket* tickets, std::size_t count) {
  const TicketCode code = frame.code;
  const float* scores = frame.candidates.scores;
  Rank* HWY_RESTRICT ranks = frame.scratch.ranks.data();
  std::fill_n(tickets + count, kLanes, 0);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Int indices = indices_in(code, tickets + i);
    store_ranks(keys_of(hn::GatherIndex(RealTag(), scores, indices)), indices, ranks + i);
  }
}

/// The fewer low bits two tickets differ in, the less. It wraps around for equal tickets, so that a
/// box is in no doubt about itself.
HWY_INLINE Int distance_between(Int a, Int b) {
  return hn::BitCast(IntTag(),
                     hn::BitCast(WordTag(), hn::Xor(a, b)) + hn::Set(WordTag(), INT32_MAX));
}

/// Frame::is_better() for the tickets of a whole leaf.
class Referee {
 public:
  explicit HWY_INLINE Referee(const Frame& frame)
      : frame_(frame),
        tickets_(frame.scratch.tickets.data()),
        least_sure_(splat_int(INT32_MIN + static_cast<std::int32_t>(frame.code.doubt_mask))) {}

  [[nodiscard]] HWY_INLINE Mask is_doubtful(Int distance) const {
    return as_mask(hn::Lt(distance, least_sure_));
  }

  /// Is sure to be right in the lanes that `matter`.
  [[nodiscard]] HWY_INLINE LaneSet better_lanes(std::size_t leaf, Int than, LaneSet matter) const {
    const Ticket* tickets = tickets_ + leaf * kFanOut;
    const LaneSet doubtful = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
      return is_doubtful(distance_between(load(tickets + lane), than));
    });
    LaneSet better = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
      return as_mask(hn::Lt(load(tickets + lane), than));
    });
    for (LaneSet left = doubtful & matter; HWY_UNLIKELY(left != 0); left &= left - 1) {
      frame_.charge(1);  // Fetching a score costs as much as testing a leaf.
      const std::uint32_t lane = first_lane(left);
      const bool is_better = frame_.is_better(tickets[lane], hn::GetLane(than));
      better = (better & ~(1U << lane)) | static_cast<LaneSet>(is_better) << lane;
    }
    return better;
  }

  /// Of one or more lanes.
  [[nodiscard]] HWY_INLINE Ticket best_ticket(std::size_t leaf, LaneSet lanes) const {
    const Ticket* tickets = tickets_ + leaf * kFanOut;
    const Int least = hn::MinOfLanes(IntTag(), least_among(tickets, lanes));
    Ticket best = hn::GetLane(least);
    const Int last_of_grade = hn::Or(least, splat_int(frame_.code.doubt_mask));
    LaneSet left = lanes & ~lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
                     return as_mask(hn::Gt(load(tickets + lane), last_of_grade));
                   });
    if (HWY_LIKELY((left & (left - 1)) == 0)) return best;
    for (; left != 0; left &= left - 1) {
      const Ticket other = tickets[first_lane(left)];
      best = frame_.is_better(other, best) ? other : best;
    }
    return best;
  }

 private:
  const Frame& frame_;
  const Ticket* tickets_;
  Int least_sure_;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
