// The memory of the CPU engine. All of it is sized by the number of candidates alone.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>

#include "nms/cpu/rank.h"
#include "nms/cpu/ticket.h"
#include "nms/nms.h"
#include "nms/rotated.h"

namespace nms::cpu {

/// Boxes in a leaf, and children of a node. A box's slot is leaf * kFanOut + lane.
inline constexpr std::size_t kFanOut = 16;

inline std::size_t leaves_for(std::size_t boxes) { return (boxes + kFanOut - 1) / kFanOut; }

/// One bit for each lane of a leaf.
using LaneSet = std::uint32_t;

/// Probes of one search. More would hide little more latency, and would more often be suppressed by
/// one another.
inline constexpr std::size_t kMostProbes = 64;

/// Below the root, a search takes on no more probes once it has found this many pairs.
inline constexpr std::size_t kPairBudget = 512;

/// A probe, and a leaf or a node that it may meet. Vectors hold it as one word.
struct __attribute__((may_alias)) Pair {
  std::uint16_t leaf;
  std::uint16_t probe;
};
static_assert(kMaxCandidates / kFanOut - 1 <= UINT16_MAX);

/// How the boxes of a leaf stand to a probe.
struct __attribute__((may_alias)) Contact {
  std::uint16_t close;   ///< The better of the two suppresses the other.
  std::uint16_t better;  ///< The box is the better.
};

/// Ranks or tickets that still have to be put in order.
struct Run {
  std::uint32_t first, count;
  std::uint32_t depth;  ///< How many times they have been sorted.
  bool mixes_classes;
};

using Edges = float[kFanOut];

struct alignas(64) Leaf {
  Edges x1, y1, x2, y2;
};

struct alignas(64) LeafClasses {
  std::int32_t of[kFanOut];
};

/// The bounds of each child's cores.
struct alignas(64) Node {
  float left[kFanOut], top[kFanOut], right[kFanOut], bottom[kFanOut];
};

/// The range of each child's classes.
struct alignas(64) NodeClasses {
  std::int32_t first[kFanOut], last[kFanOut];
};

/// Aligned, and left uninitialised so that pages which a frame does not need are never touched.
template <typename T>
class Array {
 public:
  void allocate(std::size_t count) {
    items_.reset();
    items_.reset(static_cast<T*>(::operator new(count * sizeof(T), kCacheLine)));
  }
  [[nodiscard]] T* data() const { return items_.get(); }
  T& operator[](std::size_t index) const { return items_.get()[index]; }

 private:
  static constexpr std::align_val_t kCacheLine{64};
  struct Free {
    void operator()(T* items) const { ::operator delete(items, kCacheLine); }
  };

  std::unique_ptr<T, Free> items_;
};

struct Scratch {
  /// Makes room for `count` candidates. Contents do not survive.
  void reserve(std::size_t count);
  /// After that, for candidates that are rotated.
  void reserve_rotated();

  std::size_t capacity = 0;
  std::size_t rotated_capacity = 0;

  // For each box. Each step borrows these for its own ends; the last leaves the result in them.
  Array<Rank> ranks;
  Array<Rank> spare_ranks;
  Array<Ticket> tickets;  ///< By slot.
  Array<Ticket> spare_tickets;
  Array<std::uint32_t> words[2];
  Array<float> reals[2];
  Array<std::uint32_t> kept_indices;
  Array<Box> kept_boxes;

  // For each rotated box.
  Array<polygon::Rectangle> rectangles;
  Array<Box> outer_bounds;
  Array<RotatedBox> kept_rotated;

  // For each leaf.
  Array<Run> runs;
  Array<Leaf> leaves;
  Array<LeafClasses> leaf_classes;
  Array<Box> bounds;
  Array<Node> nodes;
  Array<NodeClasses> node_classes;
  Array<LaneSet> occupied;
  Array<LaneSet> live;    ///< Neither kept nor suppressed yet.
  Array<LaneSet> unkept;  ///< Live or suppressed.
  Array<Rank> tournament;

  // For each pair of a search.
  Array<Pair> pairs;
  Array<Pair> parent_pairs;
  Array<Contact> contacts;
};

}  // namespace nms::cpu
