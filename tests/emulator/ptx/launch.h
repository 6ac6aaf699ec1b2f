// Runs a kernel from its PTX, one block at a time.
//
// The lanes of a warp execute an instruction together. Where they part, those that are earliest in
// the code go first, so they join again as soon as they can. Being in step orders nothing: races
// are judged by barriers alone. The seed shuffles blocks, warps and the lanes of an atomic.
#pragma once

#include "tests/emulator/memory.h"
#include "tests/emulator/ptx/program.h"

namespace emulator::ptx {

/// Executed instructions, including those whose guard was false.
struct Executed {
  std::uint64_t by_threads = 0;
  std::uint64_t by_warps = 0;  ///< One for all the lanes that execute it together.
  std::uint64_t by_longest_warp = 0;
  std::uint64_t sectors = 0;  ///< Of global memory, that the warps' instructions touched.
};

Executed run_grid(const Entry& entry, Dimensions grid, Dimensions block, void* const* parameters,
                  Memory& device_memory);

}  // namespace emulator::ptx
