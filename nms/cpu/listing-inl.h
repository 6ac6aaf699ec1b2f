// Close lanes as a list, for tests that are too costly to make on whole leaves.

#if defined(NMS_CPU_LISTING_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_LISTING_INL_H_
#undef NMS_CPU_LISTING_INL_H_
#else
#define NMS_CPU_LISTING_INL_H_
#endif

#include "nms/cpu/frame.h"
#include "nms/cpu/leaves-inl.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/tree-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

inline constexpr std::size_t kMostListed = 256;

/// Pairs of a probe and one box.
struct Listing {
  [[nodiscard]] Pair pair(std::size_t i) const { return frame.scratch.pairs[entries[i] / kFanOut]; }
  [[nodiscard]] std::size_t slot(std::size_t i) const {
    return pair(i).leaf * kFanOut + entries[i] % kFanOut;
  }
  [[nodiscard]] std::uint32_t own_index(std::size_t i) const { return probes.index[pair(i).probe]; }
  [[nodiscard]] std::uint32_t other_index(std::size_t i) const {
    return index_at_slot(frame, slot(i));
  }
  [[nodiscard]] bool other_is_better(std::size_t i) const {
    return (frame.scratch.contacts[entries[i] / kFanOut].better & lane_bit(entries[i])) != 0;
  }
  /// The two are not close after all, if `is_so`.
  void part_if(bool is_so, std::size_t i) const {
    frame.scratch.contacts[entries[i] / kFanOut].close ^= is_so ? lane_bit(entries[i]) : 0;
  }

  const Frame& frame;
  const Probes& probes;
  const std::uint32_t* entries;  ///< A pair's number times kFanOut, plus a lane.
  std::size_t count;
};

/// Calls test(listing) until it has seen each close lane among matter(pair, contact).
template <class Matter, class Test>
HWY_NOINLINE void list_close_lanes(const Frame& frame, const Probes& probes, const Found& found,
                                   Matter matter, Test test) {
  std::uint32_t entries[kMostListed + kFanOut];
  for (std::size_t pair = 0; pair < found.pairs;) {
    std::size_t count = 0;
    for (; pair < found.pairs && count < kMostListed; ++pair) {
      const Contact contact = frame.scratch.contacts[pair];
      const LaneSet lanes = contact.close & matter(frame.scratch.pairs[pair], contact);
      count += append_leaf_lanes(pair * kFanOut, lanes, entries + count);
    }
    if (count != 0) test(Listing{frame, probes, entries, count});
  }
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
