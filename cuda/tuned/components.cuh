// Method::merge_connected, by union-find. Each box points at a better one of its component, so the
// root is the survivor. Which pairs are joined first changes no result.
#pragma once

#include "cuda/tuned/neighbours.cuh"

namespace nms::cuda {

/// Boxes go by their ranks. Every access is atomic, since all blocks change the forest at once.
struct Forest {
  Scratch scratch;

  /// Lowers a box's parent to `other`, if that is better, and gives the parent before.
  __device__ Key offer(Key box, Key other) const {
    return atomicMin(&scratch.class_keys()[scratch.slot_of_index()[index_of(box)]], other);
  }

  /// Shortens the path as it goes.
  __device__ Key root_of(Key box) const {
    for (Key parent = offer(box, kNoKey); parent != box;) {
      const Key next = offer(parent, kNoKey);
      if (next != parent) offer(box, next);
      box = parent;
      parent = next;
    }
    return box;
  }

  __device__ void join(Key a, Key b) const {
    for (a = root_of(a), b = root_of(b); a != b;) {
      const Key worse = most(a, b);
      b = least(a, b);
      // Where another thread gave it a parent first, that one is joined in its place.
      a = offer(worse, b);
      if (a == worse) return;
    }
  }
};

/// A tile that is one component by itself, as those of a heap are, has its root in Tile::best.
NMS_KERNEL(start_components, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  const Search search(job, batch.options);
  const Scratch& scratch = search.scratch;
  for (unsigned tile = blockIdx.x * kNarrowWarps + warp(); tile < search.tiles;
       tile += gridDim.x * kNarrowWarps) {
    const Viewpoint own(search, tile);
    const Entry& entry = own.box.entry;
    const unsigned present = scratch.tiles()[tile].present;
    unsigned row = 1U << lane();
    for (unsigned left = own.is_present ? present : 0; left != 0; left &= left - 1) {
      const Placed other = place(scratch.entries()[tile * kTile + lowest_bit(left)], batch.options);
      const bool is_better = entry.rank < other.entry.rank;
      if (meet(own.box, other) && suppresses(job, batch.options, is_better ? entry : other.entry,
                                             is_better ? other.entry : entry)) {
        row |= 1U << lowest_bit(left);
      }
    }
    unsigned reached = 0;
    for (unsigned more = present & (0 - present); more != reached;) {
      reached = more;
      more = __ballot_sync(kAllLanes, (row & reached) != 0);
    }
    const Key best = warp_least(own.is_present ? entry.rank : kNoKey);
    if (lane() == 0 && reached == present) scratch.tiles()[tile].best = best;
    if (!own.is_present) continue;
    scratch.class_keys()[own.slot] = reached == present ? best : entry.rank;
    scratch.moved_boxes()[own.slot] = entry.box;
  }
}

NMS_KERNEL(join_components, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Job& job = batch.jobs[blockIdx.y];
  Search search(job, batch.options);
  const Span<Tile> tiles = search.scratch.tiles();
  const Forest forest{search.scratch};
  for (unsigned tile = blockIdx.x; tile < search.tiles; tile += gridDim.x) {
    const Viewpoint own(search, tile);
    const Key whole = tiles[tile].best;
    // Tiles that are joined already need no pair tests, of which a heap would have n squared.
    const auto apart_in = [&](unsigned other) {
      const bool are_joined = whole != kNoKey && tiles[other].best != kNoKey &&
                              forest.root_of(whole) == forest.root_of(tiles[other].best);
      return are_joined ? 0 : tiles[other].present;
    };
    own.for_each_neighbour<Side::better>(
        search, own.is_present, apart_in, [&](unsigned /*slot*/, const Entry& better) {
          if (suppresses(job, batch.options, better, own.box.entry)) {
            forest.join(better.rank, own.box.entry.rank);
          }
        });
  }
}

/// Floats that are not negative are in the order of their bits, and the others in the opposite one.
__device__ inline void extend(float* edge, float value, bool is_upper) {
  const unsigned bits = __float_as_uint(value);
  if (static_cast<int>(bits) >= 0) {
    auto* word = reinterpret_cast<int*>(edge);
    is_upper ? atomicMax(word, static_cast<int>(bits)) : atomicMin(word, static_cast<int>(bits));
  } else {
    auto* word = reinterpret_cast<unsigned*>(edge);
    is_upper ? atomicMin(word, bits) : atomicMax(word, bits);
  }
}

NMS_KERNEL(sum_components, kNarrowBlock, NMS_LARGE(Batch) batch) {
  const Search search(batch.jobs[blockIdx.y], batch.options);
  const Scratch& scratch = search.scratch;
  for (unsigned tile = blockIdx.x * kNarrowWarps + warp(); tile < search.tiles;
       tile += gridDim.x * kNarrowWarps) {
    const Viewpoint own(search, tile);
    const Entry& entry = own.box.entry;
    const Key root = own.is_present ? Forest{scratch}.root_of(entry.rank) : kNoKey;
    const unsigned kept = __ballot_sync(kAllLanes, own.is_present && root == entry.rank);
    if (lane() == 0) scratch.tiles()[tile].kept = kept;
    if (!own.is_present || root == entry.rank) continue;

    const unsigned slot = scratch.slot_of_index()[index_of(root)];
    atomicAdd(&scratch.cluster_sizes()[slot], 1U);
    Box& all = scratch.moved_boxes()[slot];
    extend(&all.x1, entry.box.x1, false);
    extend(&all.y1, entry.box.y1, false);
    extend(&all.x2, entry.box.x2, true);
    extend(&all.y2, entry.box.y2, true);
  }
}

}  // namespace nms::cuda
