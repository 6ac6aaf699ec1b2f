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

namespace emulator {

inline constexpr unsigned kWarpSize = 32;
inline constexpr unsigned kMaxBlockThreads = 1024;

struct Dimensions {
  unsigned x, y, z;
  [[nodiscard]] std::uint64_t volume() const { return std::uint64_t{x} * y * z; }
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
  void (*run)(void* const* parameters);
};

bool add_kernel(const Kernel& kernel);
/// Null when there is none of that name.
const Kernel* find_kernel(const std::string& name);
void run_grid(const Kernel& kernel, Dimensions grid, Dimensions block, void* const* parameters);

void set_seed(std::uint32_t seed);
void fill_with_garbage(void* memory, std::size_t bytes);
int safeguards_seen();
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
  std::uint32_t nonzero;
};
/// Waits for the warp, and returns what each lane gave.
const WarpValues& meet_warp(unsigned mask, std::uint64_t value, Site site);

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
