// The images that cuModuleLoadData takes: nvcc's fat binaries, and PTX as text.
#pragma once

#include <string>

namespace emulator::ptx {

bool is_fat_binary(const void* image);

/// Throws Unsupported if the image holds no PTX that can be read.
std::string text_of(const void* image);

}  // namespace emulator::ptx
