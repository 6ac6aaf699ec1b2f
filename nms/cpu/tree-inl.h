// A packed R-tree over the leaves. It bounds the boxes' cores, which must touch for boxes to act
// on each other, so it can miss no pair whatever order the boxes are in.

#if defined(NMS_CPU_TREE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef NMS_CPU_TREE_INL_H_
#undef NMS_CPU_TREE_INL_H_
#else
#define NMS_CPU_TREE_INL_H_
#endif

#include <algorithm>
#include <cmath>
#include <utility>

#include "nms/cpu/frame.h"
#include "nms/cpu/probes-inl.h"
#include "nms/cpu/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace nms::cpu::HWY_NAMESPACE {

/// A Pair as a lane of a vector.
HWY_INLINE std::uint32_t as_word(std::size_t probe, std::size_t leaf) {
  return static_cast<std::uint32_t>(probe << 16 | leaf);
}
HWY_INLINE std::uint32_t* as_words(Pair* pairs) { return reinterpret_cast<std::uint32_t*>(pairs); }

struct Found {
  std::size_t probes;  ///< The search reached this many probes, and an active one among them.
  std::size_t pairs;   ///< In Scratch::pairs, in the order of their probes.
};

class Tree {
 public:
  /// Builds on the lowest level of nodes, which fill_leaves() has made.
  Tree(const Frame& frame, std::size_t leaf_count) : frame_(frame), scratch_(frame.scratch) {
    for (std::size_t leaf = 0; frame.classes != nullptr && leaf < leaf_count; ++leaf) {
      set_classes(leaf, scratch_.leaf_classes[leaf].of, scratch_.leaf_classes[leaf].of);
    }
    for (std::size_t first = 0, children = leaf_count;;) {
      levels_[height_++] = first;
      const std::size_t nodes = (children + kFanOut - 1) / kFanOut;
      pad_classes(first, children);
      if (first > 0) fill_level(first, children);
      if (nodes == 1) break;
      for (std::size_t node = 0; node < nodes; ++node) {
        bound_node(first + node, node, (first + nodes) * kFanOut + node);
      }
      first += nodes;
      children = nodes;
    }
  }

  /// Pairs each probe with every leaf that has `wanted` lanes and may hold one of its neighbours.
  /// It goes level by level for all probes at once, so that the processor overlaps their work and
  /// has no branch to mispredict but the ends of the loops.
  Found search(const Probes& probes, const LaneSet* wanted) const {
    const Found found = frame_.classes != nullptr ? search_from_root<true>(probes, wanted)
                                                  : search_from_root<false>(probes, wanted);
    frame_.charge(found.pairs);
    return found;
  }

  /// For a leaf that has lost its last `wanted` lane. Where all under a node have, no later search
  /// goes into that node.
  void retire(std::size_t leaf, const LaneSet* wanted) const {
    std::size_t node = leaf / kFanOut;
    const auto is_wanted = [&](std::size_t lane) NMS_INLINE_LAMBDA {
      return any_lanes(wanted + node * kFanOut + lane);
    };
    if (lanes_where(is_wanted) != 0) return;
    for (std::size_t level = 1; level < height_; ++level, node /= kFanOut) {
      float* left = scratch_.nodes[levels_[level] + node / kFanOut].left;
      left[node % kFanOut] = HUGE_VALF;
      if (std::any_of(left, left + kFanOut, [](float edge) { return edge != HUGE_VALF; })) return;
    }
  }

 private:
  // The steps are not inlined: in one function, GCC runs out of registers and moves each mask
  // through a general one.
  template <bool kClasses>
  HWY_NOINLINE Found search_from_root(const Probes& probes, const LaneSet* wanted) const {
    Pair* parents = scratch_.parent_pairs.data();
    Pair* children = scratch_.pairs.data();
    if (height_ % 2 == 0) std::swap(parents, children);

    // The root.
    const Node root = scratch_.nodes[levels_[height_ - 1]];
    const NodeClasses& root_classes = scratch_.node_classes[levels_[height_ - 1]];
    const bool above_leaves = height_ == 1;
    std::uint32_t firsts[kMostProbes];
    LaneSet near[kMostProbes];
    std::size_t count = 0;
    for (ProbeSet left = probes.active; left != 0; left &= left - 1, ++count) {
      const std::size_t probe = first_probe(left);
      firsts[count] = as_word(probe, 0);
      near[count] = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
        const Mask meeting = meets<kClasses>(root, root_classes, lane, probes, probe);
        return above_leaves ? hn::And(meeting, any_lanes(wanted + lane)) : meeting;
      });
    }
    Found found{probes.count, append_children(firsts, near, count, children)};
    for (std::size_t level = height_ - 1; level-- > 0;) {
      std::swap(parents, children);
      found = level > 0 ? descend<kClasses, false>(level, probes, wanted, found, parents, children)
                        : descend<kClasses, true>(level, probes, wanted, found, parents, children);
    }
    return found;
  }

  template <bool kClasses, bool kToLeaves>
  HWY_NOINLINE Found descend(std::size_t level, const Probes& probes, const LaneSet* wanted,
                             Found found, const Pair* HWY_RESTRICT parents,
                             Pair* HWY_RESTRICT children) const {
    frame_.charge(found.pairs);
    const Node* nodes = scratch_.nodes.data() + levels_[level];
    const NodeClasses* classes = scratch_.node_classes.data() + levels_[level];
    std::size_t count = 0;
    for (std::size_t i = 0; i < found.pairs;) {
      std::uint32_t firsts[kMostProbes];
      LaneSet near[kMostProbes];
      std::size_t size = 0;
      for (std::size_t more = 0; size < kMostProbes && i < found.pairs; ++size, ++i) {
        const std::size_t probe = parents[i].probe;
        const std::size_t node = parents[i].leaf;
        if (HWY_UNLIKELY(count + more >= kPairBudget) && probe != parents[i - 1].probe) {
          found = {probe, i};
          break;
        }
        firsts[size] = as_word(probe, node * kFanOut);
        near[size] = lanes_where([&](std::size_t lane) NMS_INLINE_LAMBDA {
          const Mask meeting = meets<kClasses>(nodes[node], classes[node], lane, probes, probe);
          return kToLeaves ? hn::And(meeting, any_lanes(wanted + node * kFanOut + lane)) : meeting;
        });
        more += hwy::PopCount(near[size]);
      }
      count += append_children(firsts, near, size, children + count);
    }
    return {found.probes, count};
  }

  /// Apart from the tests, whose results say where each store goes: see in_batches().
  static HWY_NOINLINE std::size_t append_children(const std::uint32_t* firsts, const LaneSet* near,
                                                  std::size_t size, Pair* children) {
    std::size_t count = 0;
    in_batches<4>(
        size, [=](std::size_t i) NMS_INLINE_LAMBDA { return near[i]; },
        [&](std::size_t i, LaneSet lanes) NMS_INLINE_LAMBDA {
          count += append_leaf_lanes(firsts[i], lanes, as_words(children + count));
        });
    return count;
  }

  static HWY_INLINE Mask any_lanes(const LaneSet* lanes) {
    return as_mask(hn::Gt(load(lanes), splat_int(0)));
  }

  template <bool kClasses>
  static HWY_INLINE Mask meets(const Node& node, const NodeClasses& classes, std::size_t lane,
                               const Probes& probes, std::size_t probe) {
    const Corners window = probes.window(probe);
    Mask near = hn::Ge(window.x2, load(node.left + lane));
    near = hn::And(near, hn::Le(window.x1, load(node.right + lane)));
    near = hn::And(near, hn::Ge(window.y2, load(node.top + lane)));
    near = hn::And(near, hn::Le(window.y1, load(node.bottom + lane)));
    if (!kClasses) return near;
    const Int class_id = splat_int(probes.class_id[probe]);
    const Int nearest = hn::Clamp(class_id, load(classes.first + lane), load(classes.last + lane));
    return hn::And(near, as_mask(hn::Eq(nearest, class_id)));
  }

  /// `child` counts through the lanes of all nodes.
  HWY_INLINE void set_classes(std::size_t child, const std::int32_t* firsts,
                              const std::int32_t* lasts) const {
    Int first = load(firsts);
    Int last = load(lasts);
    for (std::size_t lane = kLanes; lane < kFanOut; lane += kLanes) {
      first = hn::Min(first, load(firsts + lane));
      last = hn::Max(last, load(lasts + lane));
    }
    NodeClasses& classes = scratch_.node_classes[child / kFanOut];
    classes.first[child % kFanOut] = least_lane(first);
    classes.last[child % kFanOut] = greatest_lane(last);
  }

  void pad_classes(std::size_t first_node, std::size_t children) const {
    for (; frame_.classes != nullptr && children % kFanOut != 0; ++children) {
      NodeClasses& classes = scratch_.node_classes[first_node + children / kFanOut];
      classes.first[children % kFanOut] = INT32_MAX;
      classes.last[children % kFanOut] = INT32_MIN;
    }
  }

  /// Takes the children's bounds from Scratch::bounds.
  void fill_level(std::size_t first_node, std::size_t children) const {
    // No window meets a child that is not there.
    for (; children % kFanOut != 0; ++children) {
      scratch_.bounds[children] = {HUGE_VALF, HUGE_VALF, -HUGE_VALF, -HUGE_VALF};
    }
    for (std::size_t child = 0; child < children; child += kLanes) {
      Node& node = scratch_.nodes[first_node + child / kFanOut];
      const std::size_t lane = child % kFanOut;
      store(load(scratch_.bounds.data() + child), node.left + lane, node.top + lane,
            node.right + lane, node.bottom + lane);
    }
  }

  void bound_node(std::size_t number, std::size_t place_in_level, std::size_t as_child) const {
    const Node& node = scratch_.nodes[number];
    Corners bounds = splat(Box{});
    for (std::size_t lane = 0; lane < kFanOut; lane += kLanes) {
      const Corners child{load(node.left + lane), load(node.top + lane), load(node.right + lane),
                          load(node.bottom + lane)};
      bounds = lane == 0 ? child : enclose(bounds, child);
    }
    scratch_.bounds[place_in_level] = enclose_lanes(bounds);
    if (frame_.classes == nullptr) return;
    const NodeClasses& classes = scratch_.node_classes[number];
    set_classes(as_child, classes.first, classes.last);
  }

  const Frame& frame_;
  Scratch& scratch_;
  std::size_t levels_[4] = {};  // The first node of each, from the parents of leaves to the root.
  std::size_t height_ = 0;
};

/// Searches for `count` boxes, given by ticket_at(i), a batch at a time and in order. Calls
/// visit(first i of the batch, probes, found) for each batch.
template <class TicketAt, class Visit>
HWY_INLINE void search_all(const Frame& frame, const Tree& tree, const LaneSet* wanted,
                           std::size_t count, TicketAt ticket_at, Visit visit) {
  Probes probes(frame);
  for (std::size_t first = 0, room = kMostProbes; first < count;) {
    const std::size_t batch = std::min({room, kMostProbes, count - first});
    for (std::size_t i = 0; i < batch; ++i) probes.ticket[i] = ticket_at(first + i);
    probes.aim(frame, batch);
    const Found found = tree.search(probes, wanted);
    visit(first, probes, found);
    first += found.probes;
    room = 2 * found.probes;
  }
}

}  // namespace nms::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
