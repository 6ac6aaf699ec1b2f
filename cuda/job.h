// What the host hands to the kernels, and what they hand to each other in scratch memory.
//
// In a large frame, boxes that take part are moved into slots, in an order that keeps neighbours
// together. In a small frame, a box's slot is usually its index. 32 slots are a tile, the work of
// one warp, and 32 tiles are a group.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cuda/engine.h"
#include "cuda/kernel.h"
#include "nms/rules.h"

namespace nms::cuda {

inline constexpr unsigned kTile = 32;
inline constexpr unsigned kGroup = kTile * kTile;
/// Threads in a block that holds a group, or a whole frame.
inline constexpr unsigned kWideBlock = kGroup;
/// Threads in a block whose warps share the neighbours of one tile or one box.
inline constexpr unsigned kNarrowBlock = 256;
/// The most threads in a block that fills a band of a small frame's matrix.
inline constexpr unsigned kBandBlock = 512;
/// How many sorted runs one launch merges.
inline constexpr unsigned kMergeWays = 32;
/// Up to this many candidates, to look at every pair is quicker than to sort.
inline constexpr unsigned kSmallFrameBits = 12;
inline constexpr unsigned kSmallFrame = 1U << kSmallFrameBits;

NMS_HOST_DEVICE constexpr unsigned divide_up(unsigned value, unsigned step) {
  return (value + step - 1) / step;
}

/// Something to sort by, rising. The low bits hold an index, so no two keys are equal.
using Key = unsigned long long;

/// A box in its slot.
struct alignas(16) Entry {
  Box box;                ///< For a rotated one, its outer_bounds().
  Key rank;               ///< Lower is better.
  std::int32_t class_id;  ///< 0 for all when classes compete with each other.
  float threshold;
};

/// Boxes can act on each other only if their bounds touch.
struct alignas(8) Bounds {
  Box area;
  std::uint32_t first_class, last_class;
};

/// The masks have one bit a slot.
struct Tile {
  Bounds bounds;
  Key best;  ///< Soft-NMS: the rank of the best undecided box, at its present score.
  std::uint32_t present, kept, undecided;
  std::uint32_t killed;   ///< Suppressed by a kept box.
  std::uint32_t waiting;  ///< Suppressed by an undecided box, should that be kept.
};

/// A block of the paper's matrix that is not all clear: 32 rows of 32 bits, which say what boxes
/// of tile `source` suppress each box of tile `target`.
struct Link {
  std::uint32_t target, source;
};

/// Why a candidate takes no part, if it does not.
enum class Part : unsigned { takes_part, left_out, invalid, negative };

/// A row of a small frame's matrix. Its edges come from the boxes that can suppress the row's box,
/// or lower its score.
struct Row {
  std::uint32_t bits;  ///< Not bit fields, which nvcc would load a byte at a time.

  NMS_HOST_DEVICE static Row of(unsigned edges, unsigned best_source, Part part) {
    return {edges << 16U | static_cast<unsigned>(part) << kSmallFrameBits | best_source};
  }
  /// Past Job::row_capacity, they are neither listed nor all counted.
  [[nodiscard]] NMS_HOST_DEVICE unsigned edges() const { return bits >> 16U; }
  /// Of all its edges, if it has any. For Soft-NMS, the best is the one of the lowest index.
  [[nodiscard]] NMS_HOST_DEVICE unsigned best_source() const { return bits % kSmallFrame; }
  [[nodiscard]] NMS_HOST_DEVICE Part part() const {
    return static_cast<Part>(bits >> kSmallFrameBits & 3U);
  }
};

/// Eight edges of one row, for one load. Each is the index of a box, in 16 bits.
struct alignas(16) EdgeRun {
  static constexpr unsigned kSize = 8;
  std::uint32_t pairs[kSize / 2];

  [[nodiscard]] NMS_HOST_DEVICE unsigned operator[](unsigned edge) const {
    return pairs[edge / 2] >> edge % 2 * 16 & 0xFFFFU;
  }
};

struct alignas(16) Tally {
  unsigned long long work;  ///< Pair tests, towards Options::work_limit.
  std::uint32_t tiles, invalid, negative;
  std::uint32_t links;  ///< Goes past the capacity when some found no room.
};

/// An array in scratch memory.
template <typename Value>
struct Span {
  std::byte* base;
  std::size_t offset;
  unsigned size;

  [[nodiscard]] NMS_HOST_DEVICE Value& operator[](unsigned index) const {
    NMS_EXPECT(index < size);
    return reinterpret_cast<Value*>(base + offset)[index];
  }

  [[nodiscard]] NMS_HOST_DEVICE std::size_t end() const { return offset + size * sizeof(Value); }

  template <typename Next>
  [[nodiscard]] NMS_HOST_DEVICE Span<Next> followed_by(unsigned next_size) const {
    return {base, end(), next_size};
  }
};

/// One frame's scratch memory. Nothing in it needs clearing, or outlasts a call.
struct Scratch {
  std::byte* base;
  unsigned slots;          ///< A multiple of 32.
  unsigned link_capacity;  ///< A multiple of 32.

#define NMS_ARRAY(name, Value, size, previous)             \
  [[nodiscard]] NMS_HOST_DEVICE Span<Value> name() const { \
    return (previous).followed_by<Value>(size);            \
  }
  NMS_ARRAY(rows, Row, slots < kSmallFrame ? slots : kSmallFrame, (Span<Tally>{base, 0, 1}))
  NMS_ARRAY(link_rows, std::uint32_t, kTile* link_capacity, rows())
  NMS_ARRAY(entries, Entry, slots, link_rows())
  NMS_ARRAY(keys, Key, slots, entries())
  NMS_ARRAY(spare_keys, Key, slots, keys())
  NMS_ARRAY(class_keys, Key, slots, spare_keys())
  NMS_ARRAY(slot_of_index, std::uint32_t, slots, class_keys())
  NMS_ARRAY(scores, float, slots, slot_of_index())
  NMS_ARRAY(worst_overlaps, float, slots, scores())
  NMS_ARRAY(owners, std::uint32_t, slots, worst_overlaps())
  NMS_ARRAY(cluster_sizes, std::uint32_t, slots, owners())
  NMS_ARRAY(moved_boxes, Box, slots, cluster_sizes())
  NMS_ARRAY(links, Link, link_capacity, moved_boxes())
  NMS_ARRAY(tiles, Tile, slots / kTile, links())
  NMS_ARRAY(groups, Bounds, divide_up(slots, kGroup), tiles())
#undef NMS_ARRAY

  [[nodiscard]] NMS_HOST_DEVICE Tally& tally() const { return Span<Tally>{base, 0, 1}[0]; }

  /// Links lie side by side, so that threads that each read one link read together.
  [[nodiscard]] NMS_HOST_DEVICE std::uint32_t& link_row(unsigned link, unsigned row) const {
    return link_rows()[link / kTile * kGroup + row * kTile + link % kTile];
  }

  /// The run that holds an edge. Those of neighbouring rows lie side by side.
  [[nodiscard]] NMS_HOST_DEVICE EdgeRun& edge_run(unsigned row, unsigned edge) const {
    return edge_runs()[edge / EdgeRun::kSize * rows().size + row];
  }

  NMS_HOST_DEVICE void set_edge(unsigned row, unsigned edge, unsigned source) const {
    reinterpret_cast<std::uint16_t*>(&edge_run(row, edge))[edge % EdgeRun::kSize] = source;
  }

  /// A small frame has no links, so its edges take their memory.
  [[nodiscard]] NMS_HOST_DEVICE Span<EdgeRun> edge_runs() const {
    return rows().followed_by<EdgeRun>(link_rows().size / 4);
  }

  /// Rounded up, so that the next frame's arrays are aligned too.
  [[nodiscard]] std::size_t bytes() const { return (groups().end() + 255) / 256 * 256; }
};

/// A Frame, cut down so that 32 fit in a kernel's parameters.
struct Job {
  const void* shapes;  ///< Boxes, or RotatedBoxes.
  const float* scores;
  const std::int32_t* classes;
  const float* extras;  ///< Densities or embeddings: no method reads both.
  const std::uint32_t* count;
  std::uint32_t capacity, embedding_size;
  std::uint32_t kept_capacity : 30, is_rotated : 1;
  std::uint32_t may_be_small : 1;  ///< The kernels for small frames have this method and box.

  std::uint32_t link_capacity : 22;
  std::uint32_t row_capacity : 10;  ///< How many edges a row can list, in whole runs.
  std::byte* memory;

  Summary* summary;
  std::uint32_t* kept_indices;
  Box* kept_boxes;
  RotatedBox* kept_rotated;
  float* kept_scores;
  std::int32_t* kept_classes;
  std::uint32_t* kept_cluster_sizes;

  [[nodiscard]] NMS_HOST_DEVICE Scratch scratch() const {
    return {memory, divide_up(capacity, kTile) * kTile, link_capacity};
  }

  [[nodiscard]] NMS_HOST_DEVICE const RotatedBox* rotated() const {
    return is_rotated != 0 ? static_cast<const RotatedBox*>(shapes) : nullptr;
  }

  [[nodiscard]] NMS_HOST_DEVICE Candidates candidates() const {
    return {
        capacity, static_cast<const Box*>(shapes), scores, classes, extras, extras, embedding_size,
        rotated()};
  }

  /// To clip polygons or compare embeddings takes more registers than most kernels can spare.
  [[nodiscard]] NMS_HOST_DEVICE bool has_costly_tests(const Options& options) const {
    return is_rotated != 0 || options.method == Method::feature;
  }

  /// On the device. A count past the capacity is a fault, and nothing is read.
  [[nodiscard]] NMS_HOST_DEVICE unsigned given_count() const {
    return count != nullptr ? *count : capacity;
  }
  [[nodiscard]] NMS_HOST_DEVICE unsigned usable_count() const {
    const unsigned given = given_count();
    return NMS_BOUND(given <= capacity) ? given : 0;
  }
  /// Then the kernels that sort and map tiles see an empty frame.
  [[nodiscard]] NMS_HOST_DEVICE bool is_small(unsigned usable) const {
    return may_be_small != 0 && usable <= kSmallFrame;
  }
  [[nodiscard]] NMS_HOST_DEVICE bool is_small() const { return is_small(usable_count()); }
  /// Whether reduce_and_finish does all that follows the map, if the frame is small.
  [[nodiscard]] NMS_HOST_DEVICE bool can_end_in_rows(const Options& options) const {
    return !has_costly_tests(options) && !decays_scores(options.method) &&
           !moves_boxes(options.method);
  }
  [[nodiscard]] NMS_HOST_DEVICE unsigned tiled_count() const {
    const unsigned usable = usable_count();
    return is_small(usable) ? 0 : usable;
  }
};

inline constexpr unsigned kBatchFrames = 32;

/// The parameter of every kernel. blockIdx.y is the frame.
struct Batch {
  Options options;  ///< Its class rules are in device memory.
  bool caps_classes;
  Job jobs[kBatchFrames];
};
static_assert(sizeof(Batch) <= 4096 - 64, "a kernel takes 4 KiB of parameters in all");

/// Class rules on their way to the device. As parameters they need no staging memory and no wait.
struct RulePacket {
  static constexpr unsigned kCapacity = 84;
  ClassRule rules[kCapacity];
};

}  // namespace nms::cuda
