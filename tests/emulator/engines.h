// What the stand-in driver shares with a stand-in for a board's other engines, such as its decoder.
#pragma once

#include <array>
#include <cstddef>
#include <functional>

namespace emulator {

/// What an EGLImageKHR points to.
struct EglImage {
  unsigned width = 0, height = 0, pitch = 0, planes = 0;
  std::array<std::size_t, 4> offsets{};
  std::size_t bytes = 0;
  std::byte* pixels = nullptr;  ///< Registering moves them to device memory, until it is undone.
  bool is_registered = false;
  void* array = nullptr;  ///< What CUDA is given for each plane if the image is block-linear.
};

/// Lets `use` touch the allocation that holds `device_memory`, and counts as no call to the driver.
/// Work that is still queued runs first, and ends the process if it touches that allocation.
using Lend = void(const void* device_memory, const std::function<void()>& use);
inline constexpr const char* kLend = "nmsfilter_emulator_lend";

}  // namespace emulator
