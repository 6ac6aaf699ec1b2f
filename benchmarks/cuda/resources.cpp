#include "benchmarks/cuda/resources.h"

#include <cuda_occupancy.h>

#include <stdexcept>

#include "tests/emulator/ptx/image.h"
#include "tests/support/process.h"

namespace bench {
namespace {

/// From the first `start` up to the next `end`, or to the end of the text.
std::string between(const std::string& text, const std::string& start, const std::string& end) {
  const std::size_t found = text.find(start);
  if (found == std::string::npos) throw std::runtime_error("nvcc's output lacks " + start);
  const std::size_t first = found + start.size();
  return text.substr(first, text.find(end, first) - first);
}

/// ptxas names only what a kernel has: "Used 64 registers, used 1 barriers, 16384 bytes smem".
int amount_of(const std::string& unit, const std::string& usage) {
  const std::size_t end = usage.find(" " + unit);
  return end == std::string::npos ? 0 : std::stoi(usage.substr(usage.rfind(' ', end - 1)));
}

}  // namespace

std::vector<KernelResources> resources_of(const std::string& image, const Board& board) {
  const std::string ptx = emulator::ptx::text_of(image.c_str());
  if (std::stoi(between(ptx, ".target sm_", "\n")) > board.architecture) return {};
  const test::TempFolder folder;
  const test::Finished ptxas = test::run(
      {NMSFILTER_PTXAS, "--verbose", "--gpu-name=sm_" + std::to_string(board.architecture),
       folder.write("kernels.ptx", ptx), "-o", folder.path("kernels.cubin")});
  if (ptxas.status != 0) throw std::runtime_error("ptxas failed: " + ptxas.err);

  std::vector<KernelResources> kernels;
  const std::string entry = ".entry ";
  for (auto at = ptx.find(entry); at != std::string::npos; at = ptx.find(entry, at + 1)) {
    const std::string head = ptx.substr(at, ptx.find('{', at) - at);
    const std::string name = between(head, entry, "(");
    const std::string report = between(ptxas.err, "entry function '" + name + "'", "Compiling");
    const std::string usage = between(report, "Used", "\n");
    kernels.push_back({name, std::stoi(between(head, ".maxntid", ",")),
                       amount_of("registers", usage), amount_of("bytes smem", usage)});
  }
  return kernels;
}

int blocks_per_multiprocessor(const KernelResources& kernel, const Board& board) {
  cudaOccDeviceProp device;
  device.computeMajor = board.architecture / 10;
  device.computeMinor = board.architecture % 10;
  device.numSms = 1;
  device.warpSize = 32;
  device.maxThreadsPerBlock = 1024;
  device.maxThreadsPerMultiprocessor = board.threads;
  device.regsPerBlock = device.regsPerMultiprocessor = 65536;
  device.sharedMemPerBlock = device.sharedMemPerBlockOptin = std::size_t{48} * 1024;
  device.sharedMemPerMultiprocessor = std::size_t{1024} * board.shared_kib;
  device.reservedSharedMemPerBlock = board.reserved_shared_bytes;

  cudaOccFuncAttributes function;
  function.maxThreadsPerBlock = kernel.threads;
  function.numRegs = kernel.registers;
  function.sharedSizeBytes = kernel.shared_bytes;

  const cudaOccDeviceState state;
  cudaOccResult result{};
  if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &function, &state, kernel.threads,
                                              0) != CUDA_OCC_SUCCESS) {
    throw std::runtime_error(std::string("this toolkit does not know the ") + board.name);
  }
  return result.activeBlocksPerMultiprocessor;
}

}  // namespace bench
