#include "imaging/schedule.h"

#include <algorithm>
#include <utility>

namespace nms::imaging {
namespace {

constexpr std::uint32_t kNobody = UINT32_MAX;
// Work is counted in pixels. A mark's barriers and divisions count as so many more.
constexpr std::size_t kWorkOfAnyMark = 2048;
constexpr std::size_t kMostWorkOfABlock = std::size_t{128} * 128;
constexpr std::size_t kWorkOfASlice = 2048;

std::size_t pixels_in(Rect area) { return static_cast<std::size_t>(area.width) * area.height; }

int slices_of(Rect area) {
  return static_cast<int>((pixels_in(area) + kWorkOfASlice - 1) / kWorkOfASlice);
}

std::size_t cells_of(const Coarsening& mark) {
  // No component has more than the first.
  return static_cast<std::size_t>(mark.grids[0].across.cells) * mark.grids[0].down.cells;
}

}  // namespace

const Schedule& Scheduler::plan(const Picture& picture, const Marks& marks) {
  tiles_ = {(picture.width + kTileWidth - 1) / kTileWidth,
            (picture.height + kTileHeight - 1) / kTileHeight};
  schedule_.slices.clear();
  schedule_.wave_ends.clear();
  schedule_.sums = 0;
  pending_.clear();
  for (std::uint32_t i = 0; i < marks.coarsenings().size(); ++i) pending_.push_back({i});
  while (find_groups(marks) > kMostWorkOfABlock && schedule_.wave_ends.size() < kMostWaves) {
    add_wave(marks);
  }
  schedule_.wave_sums = schedule_.sums;
  add_groups();
  add_tiles(marks);
  return schedule_;
}

template <typename Visit>
void Scheduler::for_each_tile(Rect area, const Visit& visit) const {
  for (int y = area.y / kTileHeight; y <= (area.bottom() - 1) / kTileHeight; ++y) {
    for (int x = area.x / kTileWidth; x <= (area.right() - 1) / kTileWidth; ++x) {
      visit(static_cast<std::size_t>(y) * tiles_.width + x);
    }
  }
}

std::uint32_t Scheduler::first_of_group(std::uint32_t place) {
  while (pending_[place].parent != place) {
    place = pending_[place].parent = pending_[pending_[place].parent].parent;
  }
  return place;
}

// Marks are taken to meet if they touch the same tile, which needs no test of pairs.
std::size_t Scheduler::find_groups(const Marks& marks) {
  if (pending_.empty()) return 0;
  last_in_tile_.assign(static_cast<std::size_t>(tiles_.width) * tiles_.height, kNobody);
  for (std::uint32_t i = 0; i < pending_.size(); ++i) {
    pending_[i] = {pending_[i].coarsening, i};
    for_each_tile(marks.coarsenings()[pending_[i].coarsening].region.area, [&](std::size_t tile) {
      const std::uint32_t earlier = std::exchange(last_in_tile_[tile], i);
      if (earlier == kNobody) return;
      pending_[i].is_first = false;
      const std::uint32_t ours = first_of_group(i);
      const std::uint32_t theirs = first_of_group(earlier);
      pending_[std::max(ours, theirs)].parent = std::min(ours, theirs);
    });
  }
  std::size_t most_work = 0;
  for (std::uint32_t i = 0; i < pending_.size(); ++i) {
    const Coarsening& mark = marks.coarsenings()[pending_[i].coarsening];
    Pending& first = pending_[first_of_group(i)];
    ++first.members;
    first.work += kWorkOfAnyMark + pixels_in(mark.region.area);
    first.most_cells = std::max(first.most_cells, cells_of(mark));
    most_work = std::max(most_work, first.work);
  }
  return most_work;
}

void Scheduler::add_wave(const Marks& marks) {
  for (const Pending& pending : pending_) {
    if (!pending.is_first) continue;
    const Coarsening& mark = marks.coarsenings()[pending.coarsening];
    const SumSpace sums = add_sums(cells_of(mark));
    const int count = slices_of(mark.region.area);
    for (int i = 0; i < count; ++i) {
      schedule_.slices.push_back({pending.coarsening, i, count, sums});
    }
  }
  schedule_.wave_ends.push_back(schedule_.slices.size());
  pending_.erase(std::remove_if(pending_.begin(), pending_.end(),
                                [](const Pending& pending) { return pending.is_first; }),
                 pending_.end());
}

void Scheduler::add_groups() {
  schedule_.groups.clear();
  schedule_.group_coarsenings.resize(pending_.size());
  std::size_t taken = 0;
  for (std::uint32_t i = 0; i < pending_.size(); ++i) {
    Pending& first = pending_[first_of_group(i)];
    if (&first == &pending_[i]) {
      first.group = schedule_.groups.size();
      schedule_.groups.push_back({taken, taken, add_sums(first.most_cells)});
      taken += first.members;
    }
    schedule_.group_coarsenings[schedule_.groups[first.group].end++] = pending_[i].coarsening;
  }
}

// A counting sort by tile, which keeps the order of each tile's blends.
void Scheduler::add_tiles(const Marks& marks) {
  schedule_.tiles.clear();
  schedule_.tile_blends.clear();
  if (marks.blends().empty()) return;
  const std::size_t tile_count = static_cast<std::size_t>(tiles_.width) * tiles_.height;
  const auto for_each_entry = [&](const auto& visit) {
    last_in_tile_.assign(tile_count, kNobody);
    for (std::uint32_t i = 0; i < marks.blends().size(); ++i) {
      marks.for_each_part(marks.blends()[i].region, [&](Rect part) {
        for_each_tile(part, [&](std::size_t tile) {
          if (std::exchange(last_in_tile_[tile], i) != i) visit(tile, i);
        });
      });
    }
  };

  next_entry_.assign(tile_count, 0);
  for_each_entry([&](std::size_t tile, std::uint32_t /*blend*/) { ++next_entry_[tile]; });
  std::size_t entries = 0;
  for (std::size_t tile = 0; tile < tile_count; ++tile) {
    const std::size_t count = std::exchange(next_entry_[tile], entries);
    if (count == 0) continue;
    schedule_.tiles.push_back({static_cast<int>(tile % tiles_.width) * kTileWidth,
                               static_cast<int>(tile / tiles_.width) * kTileHeight, entries,
                               entries + count});
    entries += count;
  }
  schedule_.tile_blends.resize(entries);
  for_each_entry([&](std::size_t tile, std::uint32_t blend) {
    schedule_.tile_blends[next_entry_[tile]++] = blend;
  });
}

SumSpace Scheduler::add_sums(std::size_t cells) {
  return {std::exchange(schedule_.sums, schedule_.sums + 3 * cells), cells};
}

}  // namespace nms::imaging
