// Whether a driver and a GPU can run the kernels of this build, known before one is loaded.
#pragma once

#include <string>
#include <vector>

#include "cuda/handles.h"

namespace nms::cuda {

inline constexpr const char* kNoKernels =
    "this build has no CUDA kernels: build it again with the CUDA Toolkit's nvcc";

// Versions are as the driver gives them: 12020 is CUDA 12.2, and 87 is compute capability 8.7.

struct KernelBuild {
  int toolkit;                     ///< 0 for a build without nvcc.
  std::vector<int> architectures;  ///< With machine code. The first has PTX too.
};

struct Machine {
  int driver;
  int capability;
};

// Each of these gives the cause and the cure, or nothing when the kernels can run.

std::string obstacle(const KernelBuild& build, const Machine& machine);
/// For this build. Throws DeviceError when the driver does not answer.
std::string obstacle_in(const Context& context);
/// Nothing if any one device will do. Throws DeviceError when there is no driver or no device.
std::string obstacle_on_every_device();

}  // namespace nms::cuda
