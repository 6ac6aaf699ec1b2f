// Runs a kernel's threads as fibers on the calling thread, one block at a time.
//
// A thread runs until it reaches a barrier, a vote or a shuffle, so that without one it sees
// either all or none of another thread's writes. The seed shuffles blocks, warps and lanes.
// What is undefined on a GPU, such as a barrier that some threads miss, aborts the process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/emulator/lanes.h"

namespace emulator {

inline constexpr unsigned kMaxBlockThreads = 1024;
inline constexpr std::size_t kMaxSharedBytes = std::size_t{48} * 1024;

struct Dimensions {
  unsigned x, y, z;
  [[nodiscard]] std::uint64_t volume() const { return std::uint64_t{x} * y * z; }
  /// The index of the element that is `flat` from the first.
  [[nodiscard]] Dimensions at(std::uint64_t flat) const {
    return {static_cast<unsigned>(flat % x), static_cast<unsigned>(flat / x % y),
            static_cast<unsigned>(flat / x / y)};
  }
};

/// The built-in variables of the thread that is running.
struct Position {
  Dimensions thread, block, block_size, grid_size;
  unsigned lane;
};
extern Position position;
extern std::uint64_t pair_tests;

struct Kernel {
  const char* name;
  unsigned max_threads;
  std::vector<std::size_t> parameter_sizes;
  void (*run)(void* const* parameters);  ///< Null for a kernel in PTX.
};

bool add_kernel(const Kernel& kernel);
/// Null when there is none of that name.
const Kernel* find_kernel(const std::string& name);
/// Makes this the launch that `position` and faults speak of. Returns its blocks, shuffled.
std::vector<std::uint64_t> start_grid(const Kernel& kernel, Dimensions grid, Dimensions block);
void run_grid(const Kernel& kernel, Dimensions grid, Dimensions block, void* const* parameters);

void set_seed(std::uint32_t seed);
unsigned random_bits();
void fill_with_garbage(void* memory, std::size_t bytes);
[[noreturn]] void end_process();
int safeguards_seen();
void forget_safeguards();
const char* drop_safeguard(int number);

// For the running thread.

/// A place in a kernel's source. As a default argument, the caller's.
struct Site {
  const char* file;
  int line;
  static Site here(const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    return {file, line};
  }
};

[[noreturn]] void fault(const char* what, Site site);

/// Waits for the block, and returns how many of its threads gave true.
unsigned meet_block(bool predicate, Site site);

struct WarpValues {
  std::uint64_t of_lane[kWarpSize];
  Lanes nonzero;
};
/// Waits for the lanes of `mask`, and returns what each gave.
const WarpValues& meet_warp(Lanes mask, std::uint64_t value, Site site);

/// Whether a test has taken this barrier or bounds check out.
bool is_dropped(Site site);

/// One __shared__ variable. It ends at a guard page, and is garbage when a block starts.
class SharedVariable {
 public:
  explicit SharedVariable(std::size_t bytes);
  void* get(Site site);

 private:
  std::size_t bytes_;
  void* memory_;
  std::uint64_t last_block_ = 0;
};

}  // namespace emulator
