// Method::merge_connected: a flood from box to box. Each is reached once, and then is out of
// every search.

#if defined(NMS_CPU_COMPONENTS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_COMPONENTS_INL_H_
#undef NMS_CPU_COMPONENTS_INL_H_
#else
#define NMS_CPU_COMPONENTS_INL_H_
#endif

#include <algorithm>
#include <utility>

#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/tree-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Writes the best box of each component to Scratch::ranks in no order, and returns how many. For
/// each slot, Scratch::spare_tickets gets the index of that box.
HWY_NOINLINE inline std::size_t find_components(const Frame& frame, std::size_t leaf_count,
                                                const Tree& tree, const Judge& judge) {
  Scratch& scratch = frame.scratch;
  LaneSet* unreached = scratch.live.data();
  std::uint32_t* members = scratch.words[0].data();  // Slots, in the order of the flood.
  std::size_t size = 0;
  const auto reach = [&](std::uint32_t leaf, LaneSet lanes) HWY_ATTR {
    if (lanes == 0) return;
    unreached[leaf] ^= lanes;
    if (unreached[leaf] == 0) tree.retire(leaf, unreached);
    for (; lanes != 0; lanes &= lanes - 1) members[size++] = leaf * kFanOut + first_lane(lanes);
  };

  Probes probes(frame);
  std::size_t kept = 0;
  for (std::uint32_t home = 0; home < leaf_count; ++home) {
    while (unreached[home] != 0) {
      size = 0;
      reach(home, lane_bit(first_lane(unreached[home])));
      for (std::size_t next = 0, room = kMostProbes, seen = 0; next < size;) {
        const std::size_t batch = std::min({room, kMostProbes, size - next});
        // In their order, all boxes deep in the flood would be tested against what only its edge
        // can reach. So the newest go first, and when they reach nothing, any others.
        const std::size_t newest = size - std::exchange(seen, size);
        for (std::size_t i = next; i < next + batch; ++i) {
          const std::uint32_t turn = static_cast<std::uint32_t>(i) * 2654435769U;
          const std::size_t choice = newest != 0 ? std::min(newest, size - i) : size - i;
          std::swap(members[i], members[size - 1 - (turn * choice >> 32)]);
          probes.ticket[i - next] = scratch.tickets[members[i]];
        }
        probes.aim(frame, batch);
        const Found found = tree.search(probes, unreached);
        judge.compare(probes, found, unreached);
        for (std::size_t i = 0; i < found.pairs; ++i) {
          const std::uint32_t leaf = scratch.pairs[i].leaf;
          reach(leaf, scratch.contacts[i].close & unreached[leaf]);
        }
        next += found.probes;
        room = 2 * found.probes;
      }

      Rank best = kNoRank;
      for (std::size_t i = 0; i < size; ++i) {
        const std::uint32_t index = index_at_slot(frame, members[i]);
        best = std::min(best, rank_of(key_of(frame.candidates.scores[index]), index));
      }
      for (std::size_t i = 0; i < size; ++i) {
        scratch.spare_tickets[members[i]] = static_cast<Ticket>(index_in(best));
      }
      scratch.ranks[kept++] = best;
    }
  }
  return kept;
}

/// For the sorted survivors: counts each one's component in `sizes`, and grows its box around it.
inline void enclose_components(const Frame& frame, std::size_t count, std::size_t kept,
                               std::uint32_t* sizes) {
  const Scratch& scratch = frame.scratch;
  std::uint32_t* place_of_index = scratch.words[1].data();
  for (std::uint32_t i = 0; i < kept; ++i) place_of_index[index_in(scratch.ranks[i])] = i;
  std::fill_n(sizes, kept, 0);
  for (std::size_t slot = 0; slot < count; ++slot) {
    const std::uint32_t place = place_of_index[scratch.spare_tickets[slot]];
    ++sizes[place];
    scratch.kept_boxes[place] =
        nms::enclose(scratch.kept_boxes[place], frame.candidates.boxes[index_at_slot(frame, slot)]);
  }
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
