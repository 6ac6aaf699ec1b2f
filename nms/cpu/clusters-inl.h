// Which survivor each dropped box belongs to: cluster sizes, voting and merging.

#if defined(NMS_CPU_CLUSTERS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_CLUSTERS_INL_H_
#undef NMS_CPU_CLUSTERS_INL_H_
#else
#define NMS_CPU_CLUSTERS_INL_H_
#endif

#include <algorithm>

#include "nms/cpu/frame.h"
#include "nms/cpu/judge-inl.h"
#include "nms/cpu/tree-inl.h"
#include "nms/rules.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// Sums up the cluster of one survivor after another into Scratch::kept_boxes.
class BoxMover {
 public:
  explicit BoxMover(const Frame& frame)
      : frame_(frame), votes_(frame.options.method == Method::vote) {}

  void add(std::size_t survivor, std::uint32_t index) {
    if (survivor != survivor_) {
      finish();
      survivor_ = survivor;
      sums_ = {};
      include(index_in(frame_.scratch.ranks[survivor]));
    }
    include(index);
  }

  void finish() const {
    if (!votes_ || sums_.weight == 0) return;
    const auto mean = [this](double sum) { return static_cast<float>(sum / sums_.weight); };
    frame_.scratch.kept_boxes[survivor_] = {mean(sums_.x1), mean(sums_.y1), mean(sums_.x2),
                                            mean(sums_.y2)};
  }

 private:
  struct Sums {
    double x1 = 0, y1 = 0, x2 = 0, y2 = 0, weight = 0;
  };

  HWY_INLINE void include(std::uint32_t index) {
    const Box& box = frame_.candidates.boxes[index];
    if (votes_) {
      const double weight = frame_.candidates.scores[index];
      sums_ = {sums_.x1 + weight * box.x1, sums_.y1 + weight * box.y1, sums_.x2 + weight * box.x2,
               sums_.y2 + weight * box.y2, sums_.weight + weight};
    } else {
      Box& all = frame_.scratch.kept_boxes[survivor_];
      all = nms::enclose(all, box);
    }
  }

  const Frame& frame_;
  bool votes_;
  std::size_t survivor_ = SIZE_MAX;
  Sums sums_;
};

/// Hands each box of Scratch::unkept to the first of the sorted survivors that suppresses it.
/// Counts the clusters in `sizes`, and moves Scratch::kept_boxes if the method does that.
HWY_NOINLINE inline void gather_clusters(const Frame& frame, const Tree& tree, const Judge& judge,
                                         std::size_t kept, std::uint32_t* sizes) {
  const Scratch& scratch = frame.scratch;
  LaneSet* unclaimed = scratch.unkept.data();
  const Pair* pairs = scratch.pairs.data();
  const Contact* contacts = scratch.contacts.data();
  const bool moves = moves_boxes(frame.options.method);
  BoxMover mover(frame);
  std::fill_n(sizes, kept, 1);

  const auto claim = [&](std::size_t first, const Probes& probes, const Found& found) HWY_ATTR {
    judge.compare(probes, found, unclaimed);
    judge.confirm(probes, found,
                  [](Pair /*pair*/, Contact contact) { return ~LaneSet{contact.better}; });
    for (std::size_t i = 0; i < found.pairs; ++i) {
      const std::size_t survivor = first + pairs[i].probe;
      const std::size_t leaf = pairs[i].leaf;
      LaneSet members = contacts[i].close & ~LaneSet{contacts[i].better} & unclaimed[leaf];
      unclaimed[leaf] ^= members;
      sizes[survivor] += static_cast<std::uint32_t>(hwy::PopCount(members));
      for (; moves && members != 0; members &= members - 1) {
        mover.add(survivor, index_at_slot(frame, leaf * kFanOut + first_lane(members)));
      }
    }
  };
  const auto survivor_ticket = [&](std::size_t i) {
    // A rank may hold a decayed score.
    const std::uint32_t index = index_in(scratch.ranks[i]);
    return frame.code.ticket_of(key_of(frame.candidates.scores[index]), index);
  };
  search_all(frame, tree, unclaimed, kept, survivor_ticket, claim);
  mover.finish();
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
