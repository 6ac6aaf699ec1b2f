// The methods that keep or drop each box: greedy and its variants, paper and fast.

#if defined(NMS_CPU_SUPPRESS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SUPPRESS_INL_H_
#undef NMS_CPU_SUPPRESS_INL_H_
#else
#define NMS_CPU_SUPPRESS_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/contacts-inl.h"
#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/tickets-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Greedy NMS keeps a box exactly when no kept, better box suppresses it. So a live box that no
/// live, better box suppresses is sure to be kept, and can strike out its victims at once. That
/// holds in any order, so the boxes need no sorting, and each part of the frame is settled while
/// it is in cache.
class Suppressor {
 public:
  Suppressor(const Frame& frame, std::size_t leaf_count, const Tree& tree, const Judge& judge)
      : probes_(frame),
        frame_(frame),
        scratch_(frame.scratch),
        leaf_count_(leaf_count),
        tree_(tree),
        judge_(judge),
        live_(scratch_.live.data()),
        dead_boxes_suppress_(dead_boxes_suppress(frame.options.method)) {}

  /// Writes the survivors to Scratch::ranks in no order, and returns how many.
  HWY_NOINLINE std::size_t run() {
    // Quick rounds trust the tickets to choose what is tried. They settle nearly everything, so
    // they are made while the leaves are in cache. Thorough rounds then ask the scores.
    for (std::size_t first = 0; first < leaf_count_; first += kLeavesInCache) {
      const std::size_t end = std::min(first + kLeavesInCache, leaf_count_);
      for (int round = 0; round < kQuickRounds && try_leaves(first, end, false);) ++round;
    }
    while (try_leaves(0, leaf_count_, true)) {
    }
    redeem_tickets(frame_, scratch_.spare_tickets.data(), kept_);
    return kept_;
  }

 private:
  static constexpr std::size_t kLeavesInCache = 512;
  static constexpr int kQuickRounds = 16;
  static constexpr std::size_t kPairsOfBatch = 256;
  static constexpr std::size_t kTriesForADecision = 4;
  static constexpr std::size_t kRoomInAChain = 8;

  /// A round tries the best live box of every leaf. Most are the best of their whole cluster.
  /// Returns whether there was one.
  HWY_NOINLINE bool try_leaves(std::size_t first, std::size_t end, bool is_thorough) {
    const LaneSet* live = live_;
    bool tried = false;
    while (first < end) {
      std::size_t count = 0;
      for (; first < end && count < room_; first += kLanes) {
        const auto is_due =
            hn::And(hn::Gt(load(live + first), splat_int(0)), are_below(first, end));
        count += append_lanes(splat_int(static_cast<std::uint32_t>(first)),
                              lanes_of(as_mask(is_due)), leaves_ + count);
      }
      if (count == 0) break;
      if (count > room_) {
        count = room_;
        first = leaves_[count];
      }
      if (is_thorough || count < 3) {
        pick_best_boxes(count);
      } else {
        pick_least_tickets(count);
      }
      follow_up(search(count, !is_thorough));
      tried = true;
    }
    return tried;
  }

  void follow_up(const Found found) {
    const ProbeSet tried = probes_.active & first_probes(found.probes);
    if (decide(found) * kTriesForADecision < hwy::PopCount(tried)) {
      // In a chain of overlaps a round would keep one box and waste all its other tries.
      settle(best_rival(frame_, found));
      room_ = kRoomInAChain;
      return;
    }
    // Where each box has many neighbours, the boxes of a large batch would mostly meet each other.
    const auto pairs = static_cast<std::uint32_t>(found.pairs);
    const auto affordable = static_cast<std::uint32_t>(found.probes * kPairsOfBatch);
    room_ = pairs * kMostProbes <= affordable ? kMostProbes : std::max(affordable / pairs, 1U);
  }

  HWY_NOINLINE void pick_best_boxes(std::size_t count) {
    const Referee referee(frame_);
    for (std::size_t i = 0; i < count; ++i) {
      probes_.ticket[i] = referee.best_ticket(leaves_[i], live_[leaves_[i]]);
    }
  }

  /// Faster, and misses a leaf's best box only where another has its grade.
  HWY_NOINLINE void pick_least_tickets(std::size_t count) {
    const Ticket* HWY_RESTRICT tickets = scratch_.tickets.data();
    const LaneSet* HWY_RESTRICT live = live_;
    for (std::size_t first = 0; first < count; first += kLanes) {
      const auto live_tickets = [&](std::size_t i) NMS_INLINE_LAMBDA {
        const std::size_t leaf = leaves_[first + i];
        return least_among(tickets + leaf * kFanOut, live[leaf]);
      };
      store(reduce_each(live_tickets, Least()), probes_.ticket + first);
    }
  }

  /// Fills Scratch::contacts, with the better of the close lanes confirmed.
  Found search(std::size_t count, bool may_postpone) {
    const LaneSet* rivals = dead_boxes_suppress_ ? scratch_.occupied.data() : live_;
    probes_.aim(frame_, count);
    if (may_postpone && count > 1 && frame_.is_plain) probes_.postpone_likely_victims(frame_);
    const Found found = tree_.search(probes_, rivals);
    judge_.compare(probes_, found, rivals);
    judge_.confirm(probes_, found, [](Pair /*pair*/, Contact contact) { return contact.better; });
    return found;
  }

  [[nodiscard]] HWY_INLINE LaneSet lane_of(Ticket ticket, std::size_t leaf) const {
    return lanes_with(&scratch_.tickets[leaf * kFanOut], splat_int(ticket));
  }

  /// Keeps each probe that nothing suppresses, and strikes out its victims. Where dead boxes
  /// suppress too, the other probes are dead and strike all the same. Returns how many are decided.
  HWY_NOINLINE std::size_t decide(const Found found) {
    LaneSet* HWY_RESTRICT live = live_;
    LaneSet* HWY_RESTRICT unkept = scratch_.unkept.data();
    Ticket* HWY_RESTRICT survivors = scratch_.spare_tickets.data() + kept_;

    const ProbeSet all = probes_.active & first_probes(found.probes);
    const ProbeSet kept = all & ~opposed_probes(scratch_, found);
    const ProbeSet decided = dead_boxes_suppress_ ? all : kept;
    kept_ += hwy::PopCount(kept);
    for (ProbeSet left = kept; left != 0; left &= left - 1) {
      const Ticket ticket = probes_.ticket[first_probe(left)];
      const std::size_t leaf = leaves_[first_probe(left)];
      const LaneSet others = ~lane_of(ticket, leaf);
      *survivors++ = ticket;
      live[leaf] &= others;
      unkept[leaf] &= others;
    }
    for (ProbeSet left = decided & ~kept; left != 0; left &= left - 1) {
      const std::size_t i = first_probe(left);
      live[leaves_[i]] &= ~lane_of(probes_.ticket[i], leaves_[i]);
    }

    judge_.confirm(probes_, found, [&](Pair pair, Contact /*contact*/) {
      return (decided >> pair.probe & 1) != 0 ? live[pair.leaf] : 0;
    });
    strike_victims(scratch_, found, decided);
    return hwy::PopCount(decided);
  }

  /// Climbs from a box to its best rival until one has none and is kept, then works back down. Each
  /// search keeps a box or climbs to a new one, so a chain costs at most two searches a box.
  HWY_NOINLINE void settle(Rival rival) {
    std::uint32_t* waiting = scratch_.words[0].data();  // Slots.
    std::size_t depth = 0;
    const auto climb = [&]() NMS_INLINE_LAMBDA {
      waiting[depth++] = rival.leaf * kFanOut + first_lane(lane_of(rival.ticket, rival.leaf));
    };
    if (rival.leaf != kNoLeaf) climb();
    while (depth > 0) {
      const std::uint32_t slot = waiting[depth - 1];
      if ((live_[slot / kFanOut] & lane_bit(slot)) == 0) {
        --depth;
        continue;
      }
      probes_.ticket[0] = scratch_.tickets[slot];
      leaves_[0] = slot / kFanOut;
      const Found found = search(1, false);
      rival = best_rival(frame_, found);
      if (rival.leaf != kNoLeaf) {
        climb();
      } else {
        decide(found);
      }
    }
  }

  Probes probes_;
  std::uint32_t leaves_[kMostProbes + kFanOut] = {};  // Of each probe.
  std::size_t room_ = kMostProbes;                    // For probes, in the next batch.
  const Frame& frame_;
  Scratch& scratch_;
  std::size_t leaf_count_;
  const Tree& tree_;
  const Judge& judge_;
  LaneSet* live_;
  bool dead_boxes_suppress_;
  std::size_t kept_ = 0;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
