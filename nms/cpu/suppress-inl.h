// The methods that keep or drop each box: greedy and its variants, paper and fast.

#if defined(NMS_CPU_SUPPRESS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_SUPPRESS_INL_H_
#undef NMS_CPU_SUPPRESS_INL_H_
#else
#define NMS_CPU_SUPPRESS_INL_H_
#endif

#include <algorithm>
#include <utility>

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Greedy NMS keeps a box exactly when no kept, better box suppresses it. So a live box that no
/// live, better box suppresses is sure to be kept, and can strike out its victims at once. That
/// holds in any order, so the boxes need no sorting, and each part of the frame is settled while
/// it is in cache.
template <class Rule>
class Suppressor {
 public:
  Suppressor(const Frame& frame, const Leaves& leaves, const Tree& tree, const Rule& rule)
      : frame_(frame),
        scratch_(frame.scratch),
        leaves_(leaves),
        tree_(tree),
        rule_(rule),
        live_(scratch_.live.data()),
        rivals_(dead_boxes_suppress(frame.options.method) ? scratch_.occupied.data() : live_) {}

  /// Writes the survivors to Scratch::ranks in no order, and returns how many.
  std::size_t run() {
    std::uint32_t* HWY_RESTRICT queue = scratch_.queue.data();
    const LaneSet* live = live_;
    std::size_t queued = queue_leaves(queue);
    std::size_t room = Probes::kMost / 2;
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
  static constexpr std::size_t kPairsOfBatch = 192;
  static constexpr std::size_t kTriesForASurvivor = 4;

  /// Adjacent leaves often share a cluster, and one try can settle both: so they are queued apart.
  std::size_t queue_leaves(std::uint32_t* queue) const {
    constexpr std::size_t kStride = 3;
    constexpr std::size_t kStretch = 3 * kStride * Probes::kMost;
    for (std::size_t first = 0; first < leaves_.count(); first += kStretch) {
      const std::size_t end = std::min(first + kStretch, leaves_.count());
      for (std::size_t start = first; start < first + kStride; ++start) {
        for (std::size_t leaf = start; leaf < end; leaf += kStride) {
          *queue++ = static_cast<std::uint32_t>(leaf);
        }
      }
    }
    return leaves_.count();
  }

  /// Returns how many leaves the next batch should have.
  HWY_NOINLINE std::size_t try_best_boxes(const std::uint32_t* batch, std::size_t count) {
    const Leaves leaves = leaves_;
    const LaneSet* live = live_;
    std::uint32_t slots[Probes::kMost];
    for (std::size_t i = 0; i < count; ++i) {
      const std::uint32_t leaf = batch[i];
      const std::uint32_t lane = best_lane(leaves[leaf].key, leaves.indices(leaf), live[leaf]);
      slots[i] = leaf * kFanOut + lane;
      probes_.index[i] = leaves.indices(leaf)[lane];
      probes_.key[i] = leaves[leaf].key[lane];
    }
    probes_.aim(frame_, count);
    const Found found = tree_.search(probes_, rivals_);

    if (rivals_ != live_) {
      decide_all(slots, found);
    } else if (keep_unopposed(slots, found) * kTriesForASurvivor < found.probes) {
      // In a chain of overlaps a round would keep one box and waste all its other tries.
      for (std::size_t i = 0; i < found.probes; ++i) settle(slots[i]);
    }
    // Where each box has many neighbours, the boxes of a large batch would mostly meet each other.
    return std::clamp<std::size_t>(found.probes * kPairsOfBatch / (found.pairs + 1), 1,
                                   Probes::kMost);
  }

  HWY_INLINE std::size_t keep_unopposed(const std::uint32_t* slots, const Found found) {
    const Leaves leaves = leaves_;
    const Rule rule = rule_;
    const Probes& probes = probes_;
    LaneSet* HWY_RESTRICT live = live_;
    LaneSet* HWY_RESTRICT victims = scratch_.victims.data();
    const std::uint32_t* HWY_RESTRICT pairs = scratch_.pairs.data();

    LaneSet opposed[Probes::kMost] = {};
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t probe = probe_of(pairs[i]);
      const std::size_t leaf = leaf_of(pairs[i]);
      const LaneSet close = rule.close(probes[probe], leaf) & live[leaf];
      const LaneSet better = leaves.better_lanes(leaf, probes[probe]);
      victims[i] = close;
      opposed[probe] |= rule.confirm(probes.index[probe], leaf, close & better);
    }

    Rank* HWY_RESTRICT ranks = scratch_.ranks.data() + kept_;
    std::size_t kept = 0;
    LaneSet strikes[Probes::kMost];
    for (std::size_t i = 0; i < found.probes; ++i) {
      const auto is_kept = static_cast<LaneSet>(opposed[i] == 0);
      ranks[kept] = rank_of(probes.key[i], probes.index[i]);
      kept += is_kept;
      live[slots[i] / kFanOut] ^= is_kept << slots[i] % kFanOut;
      strikes[i] = 0 - is_kept;
    }
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t probe = probe_of(pairs[i]);
      const std::size_t leaf = leaf_of(pairs[i]);
      live[leaf] &= ~rule.confirm(probes.index[probe], leaf, victims[i] & strikes[probe]);
    }
    kept_ += kept;
    return kept;
  }

  /// Climbs from a box to the best live box that suppresses it until one is kept, then works back
  /// down. Each search keeps a box or climbs to a new one, so a chain costs two searches a box.
  void settle(std::uint32_t first_slot) {
    LaneSet* HWY_RESTRICT victims = scratch_.victims.data();
    const std::uint32_t* pairs = scratch_.pairs.data();
    std::uint32_t* waiting = scratch_.words[0].data();
    std::size_t depth = 0;
    waiting[depth++] = first_slot;
    while (depth > 0) {
      const std::uint32_t slot = waiting[depth - 1];
      const LaneSet own_lane = LaneSet{1} << slot % kFanOut;
      if ((live_[slot / kFanOut] & own_lane) == 0) {
        --depth;
        continue;
      }
      const std::uint32_t index = probes_.index[0] = leaves_.indices(0)[slot];
      probes_.key[0] = leaves_[slot / kFanOut].key[slot % kFanOut];
      probes_.aim(frame_, 1);
      const Found found = tree_.search(probes_, live_);

      const Probe probe = probes_[0];
      Rank best = rank_of(probes_.key[0], index);
      std::uint32_t best_slot = slot;
      for (std::size_t i = 0; i < found.pairs; ++i) {
        const std::uint32_t leaf = pairs[i];
        victims[i] = rule_.close(probe, leaf) & live_[leaf];
        const LaneSet rivals =
            rule_.confirm(index, leaf, victims[i] & leaves_.better_lanes(leaf, probe));
        if (rivals == 0) continue;
        const std::uint32_t lane = best_lane(leaves_[leaf].key, leaves_.indices(leaf), rivals);
        const Rank rank = rank_of(leaves_[leaf].key[lane], leaves_.indices(leaf)[lane]);
        best_slot = rank < best ? leaf * kFanOut + lane : best_slot;
        best = std::min(best, rank);
      }
      if (best_slot != slot) {
        waiting[depth++] = best_slot;
        continue;
      }
      scratch_.ranks[kept_++] = best;
      live_[slot / kFanOut] ^= own_lane;
      for (std::size_t i = 0; i < found.pairs; ++i) {
        live_[pairs[i]] &= ~rule_.confirm(index, pairs[i], victims[i]);
      }
    }
  }

  /// Where dead boxes suppress too, one search decides a box, and it strikes whether kept or not.
  void decide_all(const std::uint32_t* slots, const Found found) {
    const std::uint32_t* pairs = scratch_.pairs.data();
    LaneSet opposed[Probes::kMost] = {};
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t probe = probe_of(pairs[i]);
      const std::size_t leaf = leaf_of(pairs[i]);
      const LaneSet close = rule_.close(probes_[probe], leaf) & rivals_[leaf];
      const LaneSet better = leaves_.better_lanes(leaf, probes_[probe]);
      opposed[probe] |= close & better;
      live_[leaf] &= ~(close & ~better);
    }
    for (std::size_t i = 0; i < found.probes; ++i) {
      scratch_.ranks[kept_] = rank_of(probes_.key[i], probes_.index[i]);
      kept_ += static_cast<std::size_t>(opposed[i] == 0);
      live_[slots[i] / kFanOut] &= ~(LaneSet{1} << slots[i] % kFanOut);
    }
  }

  Probes probes_;
  const Frame& frame_;
  Scratch& scratch_;
  Leaves leaves_;
  const Tree& tree_;
  Rule rule_;
  LaneSet* live_;          // Neither kept nor suppressed yet.
  const LaneSet* rivals_;  // May still suppress.
  std::size_t kept_ = 0;
};

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
