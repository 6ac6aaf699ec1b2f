// The methods that lower scores instead of dropping boxes: Soft-NMS and Matrix NMS.

#if defined(NMS_CPU_DECAY_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_DECAY_INL_H_
#undef NMS_CPU_DECAY_INL_H_
#else
#define NMS_CPU_DECAY_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// The score that a box must stay above.
inline float floor_of(const Frame& frame, std::uint32_t index) {
  return limits_for(frame.options, class_of(frame.candidates, index)).score_threshold;
}

/// The best rank of each leaf, and of all leaves.
class Tournament {
 public:
  Tournament(Rank* nodes, std::size_t leaves) : nodes_(nodes), leaves_(leaves) {
    std::fill_n(nodes_, 2 * leaves_, kNoRank);
  }

  [[nodiscard]] Rank best() const { return nodes_[1]; }

  void set(std::size_t leaf, Rank rank) {
    std::size_t node = leaves_ + leaf;
    if (nodes_[node] == rank) return;
    for (; node > 1; node /= 2) {
      nodes_[node] = rank;
      rank = std::min(rank, nodes_[node ^ 1]);
    }
    nodes_[1] = rank;
  }

 private:
  Rank* nodes_;
  std::size_t leaves_;
};

/// Lowers the keys of a leaf's live boxes for the probe's sake, and returns those that stay live.
HWY_INLINE LaneSet decay_leaf(const Frame& frame, std::size_t leaf, const Probe& probe, Key* keys,
                              const float* floors) {
  const LaneSet live = frame.scratch.live[leaf];
  return live & lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
           const Real overlap = overlaps(frame, leaf, lane, probe);
           const Real decay = frame.options.method == Method::soft_gaussian
                                  ? gaussian_decay(overlap * overlap, splat(frame.options.sigma))
                                  : hn::IfThenElse(hn::Gt(overlap, probe.threshold),
                                                   greater(splat(1) - overlap, splat(0)), splat(1));
           // A score that is not negative is the complement of its key. Lanes that are done become
           // 0, or they would decay into denormals, which are slow.
           const Real before = hn::BitCast(RealTag(), hn::Not(load(keys + lane)));
           const Real after = hn::IfThenElseZero(mask_of(live >> lane), before) * decay;
           store(hn::Not(bits_of(after)), keys + lane);
           return hn::Gt(after, load(floors + lane));
         });
}

/// Takes boxes strictly best first, since products of floats depend on their order. Writes the
/// survivors to Scratch::ranks in that order, and returns how many.
HWY_NOINLINE inline std::size_t soft(const Frame& frame, std::size_t leaf_count, const Tree& tree) {
  Scratch& scratch = frame.scratch;
  LaneSet* live = scratch.live.data();
  float* floors = scratch.reals[1].data();
  auto* keys = reinterpret_cast<Key*>(scratch.words[0].data());  // As they decay.
  std::uint32_t* slot_of = scratch.words[1].data();
  for (std::uint32_t slot = 0; slot < leaf_count * kFanOut; ++slot) {
    floors[slot] = floor_of(frame, index_at_slot(frame, slot));
    keys[slot] = key_of(frame.candidates.scores[index_at_slot(frame, slot)]);
  }

  Tournament tournament(scratch.tournament.data(), leaf_count);
  const auto update = [&](std::size_t leaf) HWY_ATTR {
    Rank best = kNoRank;
    const Key* own = keys + leaf * kFanOut;
    const Int least = hn::MinOfLanes(IntTag(), least_among(own, live[leaf]));
    for (LaneSet tied = live[leaf] & lanes_with(own, least); tied != 0; tied &= tied - 1) {
      const std::size_t slot = leaf * kFanOut + first_lane(tied);
      slot_of[index_at_slot(frame, slot)] = static_cast<std::uint32_t>(slot);
      best = std::min(best, rank_of(keys[slot], index_at_slot(frame, slot)));
    }
    tournament.set(leaf, best);
  };
  for (std::size_t leaf = 0; leaf < leaf_count; ++leaf) update(leaf);

  Probes probes(frame);
  std::size_t kept = 0;
  while (tournament.best() != kNoRank) {
    const Rank best = scratch.ranks[kept++] = tournament.best();
    const std::uint32_t slot = slot_of[index_in(best)];
    live[slot / kFanOut] ^= lane_bit(slot);
    scratch.unkept[slot / kFanOut] ^= lane_bit(slot);

    probes.ticket[0] = scratch.tickets[slot];
    probes.aim(frame, 1);
    const Found found = tree.search(probes, live);
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t leaf = scratch.pairs[i].leaf;
      live[leaf] =
          decay_leaf(frame, leaf, probes[0], keys + leaf * kFanOut, floors + leaf * kFanOut);
    }
    for (std::size_t i = 0; i < found.pairs; ++i) update(scratch.pairs[i].leaf);
    update(slot / kFanOut);
  }
  return kept;
}

/// For every slot, the most that value(better slot, their overlap) is over all better boxes, or 0.
template <class Value>
HWY_NOINLINE void maximise(const Frame& frame, std::size_t count, const Tree& tree, Value value,
                           float* most) {
  const Scratch& scratch = frame.scratch;
  std::fill_n(most, count + kFanOut, 0.0F);
  const auto raise = [&](std::size_t first, const Probes& probes, const Found& found) HWY_ATTR {
    const Referee referee(frame);
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t number = scratch.pairs[i].probe;
      const std::size_t leaf = scratch.pairs[i].leaf;
      const Probe probe = probes[number];
      const LaneSet worse = ~referee.better_lanes(leaf, probe.ticket, scratch.occupied[leaf]) &
                            ~lanes_with(&scratch.tickets[leaf * kFanOut], probe.ticket);
      for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
        const Real own = hn::IfThenElseZero(
            mask_of(worse >> lane), value(first + number, overlaps(frame, leaf, lane, probe)));
        float* lanes = most + leaf * kFanOut + lane;
        store(greater(own, load(lanes)), lanes);
      }
    }
  };
  search_all(
      frame, tree, scratch.occupied.data(), count,
      [&](std::size_t slot) { return scratch.tickets[slot]; }, raise);
}

/// Writes the survivors to Scratch::ranks in no order, and returns how many.
HWY_NOINLINE inline std::size_t matrix(const Frame& frame, std::size_t count, const Tree& tree) {
  Scratch& scratch = frame.scratch;
  float* worst_overlap = scratch.reals[0].data();
  float* penalty = scratch.reals[1].data();
  const auto plain = [](std::size_t /*slot*/, Real overlap) HWY_ATTR { return overlap; };
  maximise(frame, count, tree, plain, worst_overlap);
  const auto compensated = [&](std::size_t slot, Real overlap) HWY_ATTR {
    return overlap * overlap - splat(worst_overlap[slot] * worst_overlap[slot]);
  };
  maximise(frame, count, tree, compensated, penalty);

  std::size_t kept = 0;
  for (std::size_t slot = 0; slot < count; ++slot) {
    const std::uint32_t index = index_at_slot(frame, slot);
    const float score =
        frame.candidates.scores[index] * scalar::gaussian_decay(penalty[slot], frame.options.sigma);
    if (score > floor_of(frame, index)) {
      scratch.ranks[kept++] = rank_of(key_of(score), index);
      scratch.unkept[slot / kFanOut] ^= lane_bit(slot);
    }
  }
  return kept;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
