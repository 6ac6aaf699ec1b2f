// What the contacts of a search say about its probes, and do to their victims.

#if defined(NMS_CPU_CONTACTS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_CONTACTS_INL_H_
#undef NMS_CPU_CONTACTS_INL_H_
#else
#define NMS_CPU_CONTACTS_INL_H_
#endif

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/tickets-inl.h"
#include "nms/cpu/tree-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// kLanes of Scratch::contacts, with their probes.
struct Contacts {
  HWY_INLINE Contacts(const Scratch& scratch, std::size_t first)
      : close(load(reinterpret_cast<const std::int32_t*>(&scratch.contacts[first]))),
        better(upper_halves(close)),
        probe(upper_halves(load(as_words(&scratch.pairs[first])))) {}

  // A ProbeSet takes two words.
  [[nodiscard]] HWY_INLINE Int probe_bit() const {
    return splat_int(1) << hn::And(probe, splat_int(31));
  }
  [[nodiscard]] HWY_INLINE hn::Mask<IntTag> is_in_upper_word() const {
    return hn::Gt(probe, splat_int(31));
  }

  Int close;  ///< In the lower half of each lane.
  Int better;
  Int probe;

 private:
  static HWY_INLINE Int upper_halves(Int words) {
    return hn::BitCast(IntTag(), hn::ShiftRight<16>(hn::BitCast(WordTag(), words)));
  }
};

/// The probes that a better box is close to.
HWY_INLINE ProbeSet opposed_probes(const Scratch& scratch, const Found found) {
  Int lower = splat_int(0);
  Int upper = splat_int(0);
  for (std::size_t first = 0; first < found.pairs; first += kLanes) {
    const Contacts contacts(scratch, first);
    const auto opposes = hn::And(hn::Gt(hn::And(contacts.close, contacts.better), splat_int(0)),
                                 are_below(first, found.pairs));
    const Int bits = hn::IfThenElseZero(opposes, contacts.probe_bit());
    lower = hn::Or(lower, hn::IfThenZeroElse(contacts.is_in_upper_word(), bits));
    upper = hn::Or(upper, hn::IfThenElseZero(contacts.is_in_upper_word(), bits));
  }
  return ProbeSet{union_of_lanes(upper)} << 32 | union_of_lanes(lower);
}

/// Takes out of Scratch::live the worse boxes that are close to one of `strikers`.
HWY_INLINE void strike_victims(const Scratch& scratch, const Found found, ProbeSet strikers) {
  // The parents' pairs are no longer needed.
  LaneSet* HWY_RESTRICT spared = as_words(scratch.parent_pairs.data());
  const Int lower = splat_int(static_cast<std::uint32_t>(strikers));
  const Int upper = splat_int(static_cast<std::uint32_t>(strikers >> 32));
  for (std::size_t first = 0; first < found.pairs; first += kLanes) {
    const Contacts contacts(scratch, first);
    const auto strikes = hn::TestBit(hn::IfThenElse(contacts.is_in_upper_word(), upper, lower),
                                     contacts.probe_bit());
    const Int victims = hn::IfThenElseZero(strikes, hn::AndNot(contacts.better, contacts.close));
    store(hn::Not(victims), spared + first);
  }
  LaneSet* HWY_RESTRICT live = scratch.live.data();
  const Pair* HWY_RESTRICT pairs = scratch.pairs.data();
  in_batches(
      found.pairs, [=](std::size_t i) NMS_INLINE_LAMBDA { return pairs[i].leaf; },
      [=](std::size_t i, std::size_t leaf) NMS_INLINE_LAMBDA { live[leaf] &= spared[i]; });
}

inline constexpr std::uint32_t kNoLeaf = UINT32_MAX;

struct Rival {
  Ticket ticket = 0;
  std::uint32_t leaf = kNoLeaf;
};

/// The best live box that suppresses a probe, if any does.
HWY_INLINE Rival best_rival(const Frame& frame, const Found& found) {
  const Scratch& scratch = frame.scratch;
  const Referee referee(frame);
  Rival best;
  for (std::size_t i = 0; i < found.pairs; ++i) {
    const std::uint32_t leaf = scratch.pairs[i].leaf;
    const LaneSet rivals =
        scratch.contacts[i].close & scratch.contacts[i].better & scratch.live[leaf];
    if (rivals == 0) continue;
    const Ticket ticket = referee.best_ticket(leaf, rivals);
    if (best.leaf == kNoLeaf || frame.is_better(ticket, best.ticket)) best = {ticket, leaf};
  }
  return best;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
