#include "tests/emulator/ptx/races.h"

namespace emulator::ptx {
namespace {

constexpr unsigned bit(Use use) { return 1U << static_cast<unsigned>(use); }

/// For each use, those that it must be ordered with.
constexpr unsigned kConflicts[] = {
    bit(Use::write) | bit(Use::strong_write),
    bit(Use::read) | bit(Use::write) | bit(Use::strong_read) | bit(Use::strong_write),
    bit(Use::write),
    bit(Use::read) | bit(Use::write),
};

}  // namespace

void Races::pass_warp_barrier(unsigned warp, Lanes lanes) {
  ++now_;
  if (lanes == kAllLanes) {
    warp_barriers_[warp] = now_;
    return;
  }
  lane_barriers_.resize(kMaxBlockThreads);
  // Each lane also learns what the others had been ordered after.
  std::array<std::uint32_t, kWarpSize> joined{};
  for_each_lane(lanes, [&](unsigned lane) {
    const auto& known = lane_barriers_[warp * kWarpSize + lane];
    for (unsigned other = 0; other < kWarpSize; ++other) {
      if (joined[other] < known[other]) joined[other] = known[other];
    }
    joined[lane] = now_;
  });
  for_each_lane(lanes, [&](unsigned lane) { lane_barriers_[warp * kWarpSize + lane] = joined; });
}

inline Races::Distance Races::distance(Access earlier, unsigned thread, bool is_shared) const {
  // Another block had shared memory of its own.
  if (is_of_another_block(earlier)) return is_shared || earlier.time == 0 ? kOrdered : kOtherBlock;
  if (earlier.time < block_barrier_ || earlier.thread == thread) return kOrdered;
  if (earlier.thread / kWarpSize != thread / kWarpSize) return kOtherWarp;
  const bool is_ordered = earlier.time < warp_barriers_[thread / kWarpSize] ||
                          (has_seen_partial_barrier() &&
                           earlier.time < lane_barriers_[thread][earlier.thread % kWarpSize]);
  return is_ordered ? kOrdered : kOtherLane;
}

void Races::Page::split_cells() {
  --cell_shift;
  for (std::vector<History>& cells : cells_by_use) {
    cells.resize(2 * cells.size());
    for (std::size_t cell = cells.size(); cell-- != 0;) cells[cell] = cells[cell / 2];
  }
}

const Access* Races::record(std::uint64_t address, unsigned bytes, bool is_shared, Use use,
                            unsigned thread, unsigned instruction) {
  if (address / kPageBytes != last_page_number_) {
    last_page_number_ = address / kPageBytes;
    last_page_ = &pages_[last_page_number_];
  }
  Page& page = *last_page_;
  while (bytes >> page.cell_shift == 0) page.split_cells();
  const unsigned first = address % kPageBytes >> page.cell_shift;
  const unsigned end = first + (bytes >> page.cell_shift);

  for (unsigned uses = kConflicts[static_cast<unsigned>(use)]; uses != 0; uses &= uses - 1) {
    const std::vector<History>& cells = page.cells_by_use[__builtin_ctz(uses)];
    for (unsigned cell = first; cell < end && !cells.empty(); ++cell) {
      const History& history = cells[cell];
      if (distance(history.last, thread, is_shared) != kOrdered) return &history.last;
      if (distance(history.farthest, thread, is_shared) != kOrdered) return &history.farthest;
    }
  }

  std::vector<History>& cells = page.cells_by_use[static_cast<unsigned>(use)];
  if (cells.empty()) cells.resize(kPageBytes >> page.cell_shift);
  for (unsigned cell = first; cell < end; ++cell) {
    History& history = cells[cell];
    if (distance(history.last, thread, is_shared) >=
        distance(history.farthest, thread, is_shared)) {
      history.farthest = history.last;
    }
    history.last = {now_, thread, instruction};
  }
  return nullptr;
}

}  // namespace emulator::ptx
