// Finding the boxes near a box or a tile: the machinery that every method is a small rule on.
#pragma once

#include "cuda/tuned/entries.cuh"

namespace nms::cuda {

constexpr unsigned kNarrowWarps = kNarrowBlock / kTile;

/// The tiles of each group that fall to this warp of a narrow block.
__device__ inline unsigned own_share() {
  static_assert(kNarrowWarps == 8);
  return 0x01010101U << warp();
}

__device__ inline bool is_past_limit(const Options& options, unsigned long long work) {
  return options.work_limit != 0 && work > options.work_limit * 1000000ULL;
}

/// One warp's search of a frame. All its lanes make the same calls.
class Search {
 public:
  const Options& options;
  const Scratch scratch;
  const unsigned tiles;

  __device__ Search(const Job& job, const Options& job_options)
      : options(job_options),
        scratch(job.scratch()),
        tiles(tile_count(scratch)),
        is_charged_(!job.is_small()) {}

  /// Calls visit(group) for each group that touches `bounds`, from that of tile `start` onward and
  /// round, until it returns false.
  template <typename Visit>
  __device__ void for_each_group(const Bounds& bounds, unsigned start, Visit visit) const {
    const unsigned groups = divide_up(tiles, kTile);
    const auto group_at = [&](unsigned step) {
      const unsigned group = start / kTile + step;
      return group < groups ? group : group - groups;
    };
    for (unsigned first = 0; first < groups; first += kTile) {
      const unsigned step = first + lane();
      const bool is_near =
          NMS_BOUND(step < groups) && touch(bounds, scratch.groups()[group_at(step)]);
      for (unsigned near = __ballot_sync(kAllLanes, is_near); near != 0; near &= near - 1) {
        if (!visit(group_at(first + lowest_bit(near)))) return;
      }
    }
  }

  /// The same for the tiles that are in `share` of their group, and that `wants`.
  template <typename Wants, typename Visit>
  __device__ void for_each_tile(const Bounds& bounds, unsigned start, unsigned share, Wants wants,
                                Visit visit) {
    for_each_group(bounds, start, [&](unsigned group) {
      const unsigned tile = group * kTile + lane();
      const bool is_near = NMS_BOUND(tile < tiles) && has_bit(share, lane()) &&
                           touch(bounds, scratch.tiles()[tile].bounds) && wants(tile);
      for (unsigned near = __ballot_sync(kAllLanes, is_near); near != 0; near &= near - 1) {
        if (is_exhausted_ || !visit(group * kTile + lowest_bit(near))) return false;
      }
      return true;
    });
  }

  /// Counts pair tests towards the work limit, in lumps that an ordinary frame never reaches.
  __device__ void charge(unsigned pairs) {
    constexpr unsigned kLump = 1U << 15U;
    uncharged_ += pairs;
    if (uncharged_ < kLump || !is_charged_) return;
    const auto before = warp_add<unsigned long long>(&scratch.tally().work, uncharged_);
    is_exhausted_ = is_past_limit(options, before + uncharged_);
    uncharged_ = 0;
  }

  [[nodiscard]] __device__ bool is_exhausted() const { return is_exhausted_; }

 private:
  /// A small frame's work is bounded, and its unsorted tiles would be charged far too much.
  const bool is_charged_;
  unsigned uncharged_ = 0;
  bool is_exhausted_ = false;
};

/// The better boxes, or those worse ones that find_owners has given to a box of the tile.
enum class Side { better, owned };

/// A narrow block's view from one tile. Lane i of every warp stands for box i of the tile, and the
/// warps share out the tiles near it.
struct Viewpoint {
  unsigned tile, slot;
  bool is_present;
  Placed box;

  __device__ Viewpoint(const Search& search, unsigned own_tile)
      : tile(own_tile),
        slot(tile * kTile + lane()),
        is_present(has_bit(search.scratch.tiles()[tile].present, lane())),
        box(place(is_present ? search.scratch.entries()[slot] : Entry{}, search.options)) {}

  /// While `is_looking`, calls on_pair(slot, entry) for each box on that side of this lane's that
  /// meets it and is in mask_of(its tile). The whole warp calls on_tile(tile) after each tile, and
  /// stops when that returns false.
  template <Side Wanted, typename MaskOf, typename OnPair, typename OnTile>
  __device__ void for_each_neighbour(Search& search, const bool& is_looking, MaskOf mask_of,
                                     OnPair on_pair, OnTile on_tile) const {
    NMS_SHARED(Placed[kNarrowWarps][kTile], staged);
    const Bounds bounds = search.scratch.tiles()[tile].bounds;
    const auto wants = [&](unsigned other) { return mask_of(other) != 0; };
    search.for_each_tile(bounds, tile, own_share(), wants, [&](unsigned other) {
      bool is_near = has_bit(mask_of(other), lane());
      if (Wanted == Side::owned && is_near) {
        is_near = search.scratch.owners()[other * kTile + lane()] / kTile == tile;
      }
      if (is_near) {
        const Entry entry = search.scratch.entries()[other * kTile + lane()];
        staged[warp()][lane()] = place(entry, search.options);
        is_near = touch(bounds, bounds_of(entry, search.options));
      }
      // A vote alone does not order memory.
      __syncwarp();
      const unsigned near = __ballot_sync(kAllLanes, is_near);
      for (unsigned left = near; left != 0 && is_looking; left &= left - 1) {
        const Placed& neighbour = staged[warp()][lowest_bit(left)];
        const bool is_wanted = Wanted == Side::better ? neighbour.entry.rank < box.entry.rank
                                                      : neighbour.entry.rank > box.entry.rank;
        if (all_of(is_wanted, meet(neighbour, box))) {
          on_pair(other * kTile + lowest_bit(left), neighbour.entry);
        }
      }
      __syncwarp();
      search.charge(__popc(near) * kTile / 2);
      return on_tile(other);
    });
  }

  template <Side Wanted, typename MaskOf, typename OnPair>
  __device__ void for_each_neighbour(Search& search, bool is_looking, MaskOf mask_of,
                                     OnPair on_pair) const {
    for_each_neighbour<Wanted>(search, is_looking, mask_of, on_pair, [](unsigned) { return true; });
  }
};

/// Joins what the warps of a narrow block found for each lane, always in the same order. The
/// result is for warp 0.
template <typename Value, typename Join>
__device__ inline Value join_warps(Value value, Join join) {
  NMS_SHARED(Value[kNarrowWarps][kTile], found);
  found[warp()][lane()] = value;
  __syncthreads();
  if (warp() == 0) {
    for (unsigned other = 1; other < kNarrowWarps; ++other) {
      value = join(value, found[other][lane()]);
    }
  }
  __syncthreads();
  return value;
}

}  // namespace nms::cuda
