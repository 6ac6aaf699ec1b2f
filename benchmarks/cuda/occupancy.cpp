// A table of the kernels in the fat binaries that the arguments name, with how many blocks of each
// a multiprocessor holds at once.
#include <cstdio>
#include <filesystem>
#include <string>
#include <vector>

#include "benchmarks/cuda/resources.h"
#include "tests/support/files.h"

namespace {

void print_table(const std::vector<std::filesystem::path>& files, const bench::Board& board) {
  std::printf("\nCompiled by ptxas for sm_%d, on one multiprocessor of a %s\n", board.architecture,
              board.name);
  std::printf(
      "file      kernel                  threads  registers  shared bytes  blocks  occupancy\n");
  for (const std::filesystem::path& file : files) {
    const auto kernels = bench::resources_of(test::read_file(file), board);
    if (kernels.empty()) std::printf("%-9s is built for later GPUs\n", file.stem().c_str());
    for (const bench::KernelResources& kernel : kernels) {
      const int blocks = bench::blocks_per_multiprocessor(kernel, board);
      std::printf("%-9s %-23s %7d %10d %13d %7d %9d%%\n", file.stem().c_str(), kernel.name.c_str(),
                  kernel.threads, kernel.registers, kernel.shared_bytes, blocks,
                  100 * blocks * kernel.threads / board.threads);
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  for (const bench::Board& board : {bench::kTeslaT4, bench::kJetsonOrin}) {
    print_table({argv + 1, argv + argc}, board);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
