// Shares marks among the blocks of a few launches, so that those that meet keep their order.
//
// A blend changes each sample by itself, so one launch does them all, with a block for each tile.
// A coarsening reads all of its area, after the earlier ones there have ended. Those that meet form
// a group, and one launch does all groups, with a block for each. If a group is too much work for
// one block, a wave goes first: it takes each coarsening that meets no earlier one, in slices.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "imaging/marks.h"
#include "imaging/paint_job.h"

namespace nms::imaging {

/// Whatever remains after these is done in groups, however large.
inline constexpr std::size_t kMostWaves = 4;

struct Schedule {
  std::vector<Slice> slices;
  std::vector<std::size_t> wave_ends;  ///< In `slices`.
  std::vector<Group> groups;
  std::vector<std::uint32_t> group_coarsenings;
  std::vector<Tile> tiles;
  std::vector<std::uint32_t> tile_blends;
  std::size_t wave_sums = 0;  ///< The first so many sums are the waves'.
  std::size_t sums = 0;
};

/// Keeps its memory from one picture to the next.
class Scheduler {
 public:
  /// Valid until the next call.
  const Schedule& plan(const Picture& picture, const Marks& marks);

 private:
  /// A coarsening that no wave has taken. The numbers are places in `pending_`.
  struct Pending {
    std::uint32_t coarsening;
    std::uint32_t parent = 0;  ///< Leads to the first of its group.
    bool is_first = true;      ///< It meets no earlier one.
    // The totals of a group, kept by its first.
    std::size_t members = 0, work = 0, most_cells = 0, group = 0;
  };

  template <typename Visit>
  void for_each_tile(Rect area, const Visit& visit) const;
  std::uint32_t first_of_group(std::uint32_t place);
  /// Returns the work of the largest.
  std::size_t find_groups(const Marks& marks);
  void add_wave(const Marks& marks);
  void add_groups();
  void add_tiles(const Marks& marks);
  SumSpace add_sums(std::size_t cells);

  Schedule schedule_;
  Size tiles_;  ///< Across and down the picture.
  std::vector<Pending> pending_;
  std::vector<std::uint32_t> last_in_tile_;
  std::vector<std::size_t> next_entry_;  ///< For each tile, in Schedule::tile_blends.
};

}  // namespace nms::imaging
