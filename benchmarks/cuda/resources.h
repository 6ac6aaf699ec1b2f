// What each kernel takes of a multiprocessor, as ptxas reports it. It needs no GPU.
#pragma once

#include <string>
#include <vector>

namespace bench {

/// The limits in which the multiprocessors of our boards differ.
struct Board {
  const char* name;
  int architecture;
  int threads, shared_kib;
  int reserved_shared_bytes;  ///< By the driver, for each block.
};

inline constexpr Board kTeslaT4{"Tesla T4", 75, 1024, 64, 0};
inline constexpr Board kJetsonOrin{"Jetson Orin", 87, 1536, 164, 1024};

struct KernelResources {
  std::string name;
  int threads;       ///< The most that a block may have.
  int registers;     ///< Of a thread.
  int shared_bytes;  ///< Of a block.
};

/// Compiles the PTX of a fat binary for the board, and gives its kernels in the order of the
/// source. There are none if the PTX is for a later architecture. Throws if ptxas fails.
std::vector<KernelResources> resources_of(const std::string& image, const Board& board);

/// By NVIDIA's own calculator, cuda_occupancy.h.
int blocks_per_multiprocessor(const KernelResources& kernel, const Board& board);

}  // namespace bench
