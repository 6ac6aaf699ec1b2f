// The methods that keep or drop each box: greedy and its variants, paper and fast.

#if defined(NMS_CPU_SUPPRESS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SUPPRESS_INL_H_
#undef NMS_CPU_SUPPRESS_INL_H_
#else
#define NMS_CPU_SUPPRESS_INL_H_
#endif

#include <algorithm>
#include <numeric>
#include <utility>

#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/leaves-inl.h"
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
      : frame_(frame),
        scratch_(frame.scratch),
        leaf_count_(leaf_count),
        tree_(tree),
        judge_(judge),
        live_(scratch_.live.data()),
        dead_boxes_suppress_(dead_boxes_suppress(frame.options.method)) {}

  /// Writes the survivors to Scratch::ranks in no order, and returns how many.
  HWY_NOINLINE std::size_t run() {
    std::uint32_t* HWY_RESTRICT queue = scratch_.queue.data();
    const LaneSet* live = live_;
    std::iota(queue, queue + leaf_count_, 0);
    std::size_t queued = leaf_count_;
    std::size_t room = Probes::kMost;
    // A round tries the best live box of every leaf. Most are the best of their whole cluster.
    while (queued > 0) {
      const std::size_t round = std::exchange(queued, 0);
      for (std::size_t next = 0; next < round;) {
        std::uint32_t batch[Probes::kMost];
        std::size_t count = 0;
        for (; next < round && count < room; ++next) {
          batch[count] = queue[next];
          count += static_cast<std::size_t>(live[queue[next]] != 0);
        }
        if (count == 0) break;
        room = try_best_boxes(batch, count);
        for (std::size_t i = 0; i < count; ++i) {
          queue[queued] = batch[i];
          queued += static_cast<std::size_t>(live[batch[i]] != 0);
        }
      }
    }
    return kept_;
  }

 private:
  static constexpr std::uint32_t kNoSlot = UINT32_MAX;
  static constexpr std::size_t kPairsOfBatch = 192;
  static constexpr std::size_t kTriesForADecision = 4;

  /// Returns how many leaves the next batch should have.
  std::size_t try_best_boxes(const std::uint32_t* batch, std::size_t count) {
    std::uint32_t slots[Probes::kMost];
    pick_best_boxes(batch, count, slots);
    const Found found = search(count);
    if (decide(slots, found) * kTriesForADecision <
        hwy::PopCount(probes_.active & first_probes(found.probes))) {
      // In a chain of overlaps a round would keep one box and waste all its other tries.
      settle(best_rival(found));
    }
    // Where each box has many neighbours, the boxes of a large batch would mostly meet each other.
    return std::clamp<std::uint32_t>(static_cast<std::uint32_t>(found.probes * kPairsOfBatch) /
                                         static_cast<std::uint32_t>(found.pairs + 1),
                                     1, Probes::kMost);
  }

  HWY_NOINLINE void pick_best_boxes(const std::uint32_t* HWY_RESTRICT batch, std::size_t count,
                                    std::uint32_t* HWY_RESTRICT slots) {
    const Leaf* HWY_RESTRICT leaves = scratch_.leaves.data();
    const LaneSet* HWY_RESTRICT live = live_;
    for (std::size_t i = 0; i < count; ++i) {
      const Leaf& leaf = leaves[batch[i]];
      const std::uint32_t lane = best_lane(leaf.key, leaf.index, live[batch[i]]);
      slots[i] = batch[i] * kFanOut + lane;
      probes_.index[i] = leaf.index[lane];
      probes_.key[i] = leaf.key[lane];
    }
  }

  /// Adjacent leaves often share a cluster, so a search for the lesser of their best boxes would be
  /// wasted. This is only a guess: a probe that is left out is tried again in the next round.
  HWY_NOINLINE void postpone_likely_victims() {
    const Probes& probes = probes_;
    const Real share_of_both = splat(1.001F * frame_.threshold / (1 + frame_.threshold));
    ProbeSet victims = 0;
    for (std::size_t first = 0; first < probes.count; first += kLanes) {
      const Probe own = probes.from(first);
      Mask is_victim = hn::FirstN(RealTag(), 0);
      const std::size_t group = first / kFanOut * kFanOut;
      for (std::size_t i = group; i < std::min(group + kFanOut, probes.count); ++i) {
        const Probe other = probes[i];
        const Mask is_close =
            hn::Gt(intersection(own.box, other.box), (own.area + other.area) * share_of_both);
        const auto is_rival =
            hn::And(hn::Lt(other.key, own.key), hn::Eq(other.class_id, own.class_id));
        is_victim = hn::Or(is_victim, hn::And(is_close, as_mask(is_rival)));
      }
      victims |= lanes_of(is_victim) << first;
    }
    probes_.active &= ~victims;
  }

  /// Fills Scratch::contacts, with the better of the close lanes confirmed.
  Found search(std::size_t count) {
    const LaneSet* rivals = dead_boxes_suppress_ ? scratch_.occupied.data() : live_;
    probes_.aim(frame_, count);
    if (count > 1 && frame_.is_plain) postpone_likely_victims();
    const Found found = tree_.search(probes_, rivals);
    judge_.compare(probes_, found, rivals);
    if (judge_.has_doubts()) {
      judge_.confirm(probes_, found, [](std::uint32_t, Contact contact) { return contact.better; });
    }
    return found;
  }

  /// Keeps each probe that nothing suppresses, and strikes out its victims. Where dead boxes
  /// suppress too, the other probes are dead and strike all the same. Returns how many are decided.
  HWY_NOINLINE std::size_t decide(const std::uint32_t* slots, const Found found) {
    LaneSet* HWY_RESTRICT live = live_;
    LaneSet* HWY_RESTRICT unkept = scratch_.unkept.data();
    const std::uint32_t* HWY_RESTRICT pairs = scratch_.pairs.data();

    const ProbeSet all = probes_.active & first_probes(found.probes);
    const ProbeSet kept = all & ~opposed_probes(found);
    const ProbeSet decided = dead_boxes_suppress_ ? all : kept;
    Rank* HWY_RESTRICT ranks = scratch_.ranks.data() + kept_;
    kept_ += hwy::PopCount(kept);
    for (ProbeSet left = kept; left != 0; left &= left - 1) {
      const std::uint32_t i = first_lane(left);
      *ranks++ = rank_of(probes_.key[i], probes_.index[i]);
      unkept[slots[i] / kFanOut] ^= lane_bit(slots[i]);
      live[slots[i] / kFanOut] &= ~lane_bit(slots[i]);
    }
    for (ProbeSet left = decided & ~kept; left != 0; left &= left - 1) {
      live[slots[first_lane(left)] / kFanOut] &= ~lane_bit(slots[first_lane(left)]);
    }

    if (judge_.has_doubts()) {
      judge_.confirm(probes_, found, [&](std::uint32_t pair, Contact /*contact*/) {
        return (kept >> probe_of(pair) & 1) != 0 ? live[leaf_of(pair)] : 0;
      });
    }
    // The parents' pairs are no longer needed.
    LaneSet* HWY_RESTRICT spared = scratch_.parent_pairs.data();
    for (std::size_t i = 0; i < found.pairs; i += kLanes) {
      const auto [close, better] = contacts_from(i);
      const auto strikes = hn::TestBit(splat_int(decided), probe_bits(pairs + i));
      store(hn::Not(hn::IfThenElseZero(strikes, hn::AndNot(better, close))), spared + i);
    }
#pragma GCC unroll 2
    for (std::size_t i = 0; i < found.pairs; ++i) live[leaf_of(pairs[i])] &= spared[i];
    return hwy::PopCount(decided);
  }

  struct Contacts {
    Int close;  ///< In the lower half of each lane.
    Int better;
  };

  [[nodiscard]] HWY_INLINE Contacts contacts_from(std::size_t first) const {
    const auto both =
        hn::LoadU(WordTag(), reinterpret_cast<const std::uint32_t*>(&scratch_.contacts[first]));
    return {hn::BitCast(IntTag(), both), hn::BitCast(IntTag(), hn::ShiftRight<16>(both))};
  }

  static HWY_INLINE Int probe_bits(const std::uint32_t* pairs) {
    return splat_int(1) << hn::And(hn::ShiftRight<16>(load(pairs)), splat_int(31));
  }

  /// The probes that a better box is close to.
  [[nodiscard]] HWY_INLINE ProbeSet opposed_probes(const Found found) const {
    Int opposed = splat_int(0);
    for (std::size_t i = 0; i < found.pairs; i += kLanes) {
      const auto [close, better] = contacts_from(i);
      const auto counts =
          hn::And(hn::Gt(hn::And(close, better), splat_int(0)),
                  hn::Lt(numbers_from(i), splat_int(static_cast<std::int32_t>(found.pairs))));
      opposed = hn::Or(opposed, hn::IfThenElseZero(counts, probe_bits(scratch_.pairs.data() + i)));
    }
    std::uint32_t lanes[kLanes];
    store(opposed, lanes);
    ProbeSet all = 0;
    NMS_UNROLL for (const std::uint32_t lane : lanes) all |= lane;
    return all;
  }

  /// The slot of the best live box that suppresses a probe, or kNoSlot.
  [[nodiscard]] std::uint32_t best_rival(const Found& found) const {
    Rank best = kNoRank;
    std::uint32_t slot = kNoSlot;
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t number = leaf_of(scratch_.pairs[i]);
      const LaneSet rivals =
          scratch_.contacts[i].close & scratch_.contacts[i].better & live_[number];
      if (rivals == 0) continue;
      const Leaf& leaf = scratch_.leaves[number];
      const std::uint32_t lane = best_lane(leaf.key, leaf.index, rivals);
      const Rank rank = rank_of(leaf.key[lane], leaf.index[lane]);
      slot = rank < best ? static_cast<std::uint32_t>(number * kFanOut + lane) : slot;
      best = std::min(best, rank);
    }
    return slot;
  }

  /// Climbs from a box to its best rival until one has none and is kept, then works back down. Each
  /// search keeps a box or climbs to a new one, so a chain costs at most two searches a box.
  HWY_NOINLINE void settle(std::uint32_t first_slot) {
    std::uint32_t* waiting = scratch_.words[0].data();
    std::size_t depth = 0;
    if (first_slot != kNoSlot) waiting[depth++] = first_slot;
    while (depth > 0) {
      const std::uint32_t slot = waiting[depth - 1];
      if ((live_[slot / kFanOut] & lane_bit(slot)) == 0) {
        --depth;
        continue;
      }
      probes_.index[0] = index_at_slot(scratch_, slot);
      probes_.key[0] = scratch_.leaves[slot / kFanOut].key[slot % kFanOut];
      const Found found = search(1);
      const std::uint32_t rival = best_rival(found);
      if (rival != kNoSlot) {
        waiting[depth++] = rival;
      } else {
        decide(&slot, found);
      }
    }
  }

  Probes probes_;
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
