#include "nms/cpu/scratch.h"

#include <algorithm>

namespace nms::cpu {

void Scratch::reserve(std::size_t count) {
  if (count <= capacity) return;
  capacity = 0;  // Should an allocation fail, the next call starts again.

  // Headroom keeps a slowly growing crowd from allocating on every frame.
  const std::size_t wanted = count + count / 16;
  // Whole vectors are read and written past the last entry.
  const std::size_t slots = wanted + 4 * kFanOut;
  const std::size_t leaf_count = wanted / kFanOut + 2 * kFanOut;
  const std::size_t node_count = leaf_count / (kFanOut - 1) + 4;

  ranks.allocate(slots);
  spare_ranks.allocate(slots);
  spare_tickets.allocate(slots);
  for (auto& array : words) array.allocate(slots);
  for (auto& array : reals) array.allocate(slots);
  kept_indices.allocate(slots);
  kept_boxes.allocate(slots);

  runs.allocate(leaf_count);
  tickets.allocate(leaf_count * kFanOut);
  leaves.allocate(leaf_count);
  leaf_classes.allocate(leaf_count);
  bounds.allocate(node_count + kFanOut);
  nodes.allocate(node_count);
  node_classes.allocate(node_count);
  occupied.allocate(leaf_count);
  live.allocate(leaf_count);
  unkept.allocate(leaf_count);
  tournament.allocate(2 * leaf_count);

  // Every probe may meet all children of the root. Below it, one may pass the budget.
  const std::size_t pair_count =
      std::max(kMostProbes * kFanOut + kFanOut, kPairBudget + leaf_count);
  pairs.allocate(pair_count);
  parent_pairs.allocate(pair_count);
  contacts.allocate(pair_count);
  capacity = wanted;
}

void Scratch::reserve_rotated() {
  if (rotated_capacity >= capacity) return;
  rotated_capacity = 0;
  rectangles.allocate(capacity);
  outer_bounds.allocate(capacity);
  kept_rotated.allocate(capacity);
  rotated_capacity = capacity;
}

}  // namespace nms::cpu
