#include "cuda/requirements.h"

#include <algorithm>

#include "cuda/kernel_build.h"

namespace nms::cuda {
namespace {

int major_of(int version) { return version / 1000; }

std::string version_text(int version) {
  return std::to_string(major_of(version)) + "." + std::to_string(version % 1000 / 10);
}

std::string capability_text(int capability) {
  return std::to_string(capability / 10) + "." + std::to_string(capability % 10);
}

/// From NVIDIA's table of minor version compatibility.
std::string driver_for(int toolkit) {
  const int major = major_of(toolkit);
  const std::string release = major == 11 ? "450" : major == 12 ? "525" : major == 13 ? "580" : "";
  return release.empty() ? "a driver for CUDA " + std::to_string(major)
                         : "driver " + release + " or later";
}

std::string obstacle_on(int device) {
  int version = 0, major = 0, minor = 0;
  check(driver().version(&version), "tell the driver's version");
  check(driver().device_attribute(&major, kCapabilityMajor, device), "describe the device");
  check(driver().device_attribute(&minor, kCapabilityMinor, device), "describe the device");
  return obstacle({NMS_CUDA_TOOLKIT, {NMS_CUDA_ARCHITECTURES}}, {version, 10 * major + minor});
}

}  // namespace

std::string obstacle(const KernelBuild& build, const Machine& machine) {
  if (build.toolkit == 0) return kNoKernels;
  const std::string own_architecture = "-Dgpu_architectures=" + std::to_string(machine.capability);
  const int oldest = build.architectures.at(0);
  // This comes first, since a newer driver would not help.
  if (machine.capability < oldest) {
    constexpr int kOldestOfCuda13 = 75;
    const bool needs_older = machine.capability < kOldestOfCuda13 && major_of(build.toolkit) >= 13;
    return "the GPU has compute capability " + capability_text(machine.capability) +
           ", and this build's kernels need " + capability_text(oldest) +
           " or later: build it again with " + (needs_older ? "a CUDA 12 toolkit and " : "") +
           own_architecture;
  }
  const std::string versions = "the NVIDIA driver runs CUDA " + version_text(machine.driver) +
                               " at most, and this build's kernels are from CUDA " +
                               version_text(build.toolkit);
  if (major_of(machine.driver) < major_of(build.toolkit)) {
    return versions + ": install " + driver_for(build.toolkit) +
           ", or build it again with a CUDA " + std::to_string(major_of(machine.driver)) +
           " toolkit";
  }
  // Machine code runs on any driver of its major version. PTX needs one as new as the toolkit.
  const bool has_machine_code =
      std::any_of(build.architectures.begin(), build.architectures.end(), [&](int architecture) {
        return architecture / 10 == machine.capability / 10 && architecture <= machine.capability;
      });
  if (!has_machine_code && machine.driver < build.toolkit) {
    return versions + ", with no machine code for this GPU: install a driver for CUDA " +
           version_text(build.toolkit) + " or later, or build it again with " + own_architecture;
  }
  return "";
}

std::string obstacle_in(const Context& context) {
  const ContextScope scope(context);
  return obstacle_on(current_device());
}

std::string obstacle_on_every_device() {
  if (NMS_CUDA_TOOLKIT == 0) return kNoKernels;
  int count = 0;
  check(driver().device_count(&count), "count the devices");
  std::string found;
  // With no device, asking for the first gives the driver's own words for that.
  for (int ordinal = std::max(count, 1); ordinal-- != 0;) {
    int device = 0;
    check(driver().device_get(&device, ordinal), "find a device");
    found = obstacle_on(device);
    if (found.empty()) break;
  }
  return found;
}

}  // namespace nms::cuda
