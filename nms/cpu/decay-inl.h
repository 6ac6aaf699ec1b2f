// The methods that lower scores instead of dropping boxes: Soft-NMS and Matrix NMS.

#if defined(NMS_CPU_DECAY_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_DECAY_INL_H_
#undef NMS_CPU_DECAY_INL_H_
#else
#define NMS_CPU_DECAY_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Gives each slot the score that it must stay above.
inline const float* fill_floors(const Frame& frame, const Leaves& leaves) {
  float* floors = frame.scratch.reals[1].data();
  for (std::size_t slot = 0; slot < leaves.count() * kFanOut; ++slot) {
    const std::int32_t class_id = class_of(frame.candidates, leaves.indices(0)[slot]);
    floors[slot] = limits_for(frame.options, class_id).score_threshold;
  }
  return floors;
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

/// Takes boxes strictly best first, since products of floats depend on their order. Writes the
/// survivors to Scratch::ranks in that order, and leaves the dropped boxes in Scratch::live.
inline std::size_t soft(const Frame& frame, const Leaves leaves, const Tree& tree) {
  const Options& options = frame.options;
  Scratch& scratch = frame.scratch;
  LaneSet* live = scratch.live.data();
  const float* floors = fill_floors(frame, leaves);
  // The current scores. They are not negative, so their bits are their keys.
  auto* keys = reinterpret_cast<Key*>(scratch.words[0].data());
  std::uint32_t* slot_of = scratch.words[1].data();

  Tournament tournament(scratch.tournament.data(), leaves.count());
  const auto update = [&](std::size_t leaf) HWY_ATTR {
    Rank best = kNoRank;
    if (live[leaf] != 0) {
      const std::uint32_t lane = best_lane(keys + leaf * kFanOut, leaves.indices(leaf), live[leaf]);
      best = rank_of(keys[leaf * kFanOut + lane], leaves.indices(leaf)[lane]);
      slot_of[index_of(best)] = static_cast<std::uint32_t>(leaf * kFanOut + lane);
    }
    tournament.set(leaf, best);
  };
  for (std::size_t leaf = 0; leaf < leaves.count(); ++leaf) {
    std::copy_n(leaves[leaf].key, kFanOut, keys + leaf * kFanOut);
    update(leaf);
  }

  Probes probes;
  probes.key[0] = 0;
  std::size_t kept = 0;
  while (tournament.best() != kNoRank) {
    probes.index[0] = index_of(scratch.ranks[kept++] = tournament.best());
    const std::uint32_t slot = slot_of[probes.index[0]];
    live[slot / kFanOut] ^= LaneSet{1} << slot % kFanOut;
    probes.aim(frame, 1);
    const Found found = tree.search(probes, live);

    const Probe probe = probes[0];
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t leaf = scratch.pairs[i];
      live[leaf] &= lanes_where([&](std::size_t lane) HWY_ATTR {
        const Real overlap = leaves.overlaps(options.overlap, leaf, lane, probe);
        const Real decay = options.method == Method::soft_gaussian
                               ? gaussian_decay(overlap * overlap, splat(options.sigma))
                               : hn::IfThenElse(hn::Gt(overlap, probe.threshold),
                                                greater(splat(1) - overlap, splat(0)), splat(1));
        // Lanes that are done would decay into denormals, which are slow.
        Key* lanes = keys + leaf * kFanOut + lane;
        const Real score =
            hn::IfThenElseZero(mask_of(live[leaf] >> lane), hn::BitCast(RealTag(), load(lanes))) *
            decay;
        store(bits_of(score), lanes);
        return hn::Gt(score, load(floors + leaf * kFanOut + lane));
      });
    }
    for (std::size_t i = 0; i < found.pairs; ++i) update(scratch.pairs[i]);
    update(slot / kFanOut);
  }

  std::copy_n(scratch.occupied.data(), leaves.count(), live);
  for (std::size_t i = 0; i < kept; ++i) {
    const std::uint32_t slot = slot_of[index_of(scratch.ranks[i])];
    live[slot / kFanOut] ^= LaneSet{1} << slot % kFanOut;
  }
  return kept;
}

/// Writes the survivors to Scratch::ranks in no order, and leaves the others in Scratch::live.
inline std::size_t matrix(const Frame& frame, const Leaves leaves, const Tree& tree,
                          std::size_t count) {
  Scratch& scratch = frame.scratch;
  const std::uint32_t* indices = leaves.indices(0);
  // Raises `most` of every box to at least value(slot, overlap) for each better box's slot.
  const auto maximise = [&](float* most, auto value) HWY_ATTR {
    std::fill_n(most, leaves.count() * kFanOut, 0.0F);
    for_each_near_leaf(
        frame, tree, scratch.occupied.data(), count,
        [&](std::size_t slot) { return indices[slot]; },
        [&](std::size_t slot, const Probe& probe, std::size_t leaf) HWY_ATTR {
          for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
            const Real overlap = leaves.overlaps(frame.options.overlap, leaf, lane, probe);
            const Real own =
                hn::IfThenElseZero(leaves.is_worse(leaf, lane, probe), value(slot, overlap));
            float* lanes = most + leaf * kFanOut + lane;
            store(greater(own, load(lanes)), lanes);
          }
        });
  };
  float* worst_overlap = scratch.reals[0].data();
  float* penalty = scratch.reals[1].data();
  maximise(worst_overlap, [](std::size_t, Real overlap) HWY_ATTR { return overlap; });
  maximise(penalty, [&](std::size_t slot, Real overlap) HWY_ATTR {
    return overlap * overlap - splat(worst_overlap[slot] * worst_overlap[slot]);
  });

  std::size_t kept = 0;
  for (std::size_t slot = 0; slot < count; ++slot) {
    const std::uint32_t index = indices[slot];
    const float score =
        frame.candidates.scores[index] * scalar::gaussian_decay(penalty[slot], frame.options.sigma);
    if (score > limits_for(frame.options, class_of(frame.candidates, index)).score_threshold) {
      scratch.ranks[kept++] = rank_of(key_of(score), index);
      scratch.live[slot / kFanOut] ^= LaneSet{1} << slot % kFanOut;
    }
  }
  return kept;
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
