// The kernels of tests/emulator/, ready to launch on the stand-in.
#pragma once

#include <string>
#include <vector>

#include "cuda/handles.h"
#include "tests/cuda/child.h"
#include "tests/emulator/control.h"
#include "tests/support/files.h"

namespace test {

using Words = std::vector<unsigned>;

inline std::string fat_binary(const std::string& name) {
  return read_file(NMSFILTER_TEST_KERNELS "/" + name + ".fatbin");
}

struct TestKernels {
  explicit TestKernels(emulator::Code code, const std::string& image = fat_binary("faulty"))
      : run_from(code), module(context, image.c_str()) {}

  emulator::RunFrom run_from;
  nms::cuda::Context context = nms::cuda::primary_context();
  nms::cuda::ContextScope scope{context};
  nms::cuda::Stream stream{context};
  nms::cuda::Module module;

  [[nodiscard]] nms::cuda::DeviceMemory words(std::size_t count) const {
    return {context, count * sizeof(unsigned)};
  }

  [[nodiscard]] Words read(const nms::cuda::DeviceMemory& memory) const {
    Words values(memory.size() / sizeof(unsigned));
    nms::cuda::download(values.data(), memory.data(), memory.size(), stream.get());
    return values;
  }

  /// In blocks of 64 threads.
  template <typename... Arguments>
  void start(const char* kernel, nms::cuda::Shape grid, const Arguments&... arguments) const {
    nms::cuda::launch(module.kernel(kernel), grid, {64}, stream.get(), arguments...);
  }

  /// What the stand-in says as it stops the kernel, or "" if that runs to its end.
  template <typename... Arguments>
  [[nodiscard]] std::string fault_of(const char* kernel, nms::cuda::Shape grid,
                                     const Arguments&... arguments) const {
    return failure_in_child([&] {
      start(kernel, grid, arguments...);
      stream.synchronize();
      return true;
    });
  }

  template <typename... Arguments>
  [[nodiscard]] bool runs(const char* kernel, nms::cuda::Shape grid,
                          const Arguments&... arguments) const {
    return fault_of(kernel, grid, arguments...).empty();
  }
};

template <emulator::Code Chosen>
struct FaultyKernels : TestKernels {
  FaultyKernels() : TestKernels(Chosen) {}
};
using FromSource = FaultyKernels<emulator::Code::source>;
using FromPtx = FaultyKernels<emulator::Code::ptx>;

}  // namespace test
