// Finds two accesses of one launch that touch the same byte with nothing to order them, whatever
// order they happened to run in. Only barriers order accesses: those of a block, and __syncwarp().
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "tests/emulator/grid.h"

namespace emulator::ptx {

/// Strong accesses, which are atomic or volatile, may race with each other.
enum class Use : unsigned { read, write, strong_read, strong_write };

struct Access {
  std::uint32_t time;  ///< 0 for none.
  std::uint32_t thread : 10;
  std::uint32_t instruction : 22;
};

class Races {
 public:
  void start_block() { block_start_ = block_barrier_ = ++now_; }
  void pass_block_barrier() { block_barrier_ = ++now_; }
  void pass_warp_barrier(unsigned warp, Lanes lanes);

  /// Records an aligned access, and returns an earlier one that it races with, or null.
  const Access* record(std::uint64_t address, unsigned bytes, bool is_shared, Use use,
                       unsigned thread, unsigned instruction);

  [[nodiscard]] bool is_of_another_block(Access access) const { return access.time < block_start_; }
  /// Until it has, any two lanes of a warp stand for all of them.
  [[nodiscard]] bool has_seen_partial_barrier() const { return !lane_barriers_.empty(); }

 private:
  static constexpr unsigned kPageBytes = 1024;

  /// Keeping the farthest of the earlier accesses is enough: a thread that is ordered after both
  /// is ordered after all, but for barriers of part of a warp.
  struct History {
    Access last, farthest;
  };

  struct Page {
    /// A cell is 4 bytes, until a smaller access splits those of its page.
    unsigned cell_shift = 2;
    std::array<std::vector<History>, 4> cells_by_use;
    void split_cells();
  };

  enum Distance : unsigned { kOrdered, kOtherLane, kOtherWarp, kOtherBlock };
  [[nodiscard]] Distance distance(Access earlier, unsigned thread, bool is_shared) const;

  std::uint32_t now_ = 0, block_start_ = 0, block_barrier_ = 0;
  std::array<std::uint32_t, kMaxBlockThreads / kWarpSize> warp_barriers_{};
  /// For each thread, the time before which each lane's accesses are ordered before its own.
  std::vector<std::array<std::uint32_t, kWarpSize>> lane_barriers_;

  std::unordered_map<std::uint64_t, Page> pages_;
  std::uint64_t last_page_number_ = 0;
  Page* last_page_ = nullptr;
};

}  // namespace emulator::ptx
