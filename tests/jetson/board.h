// What the stand-in board's surface library offers its other parts, and tests.
//
// NMSFILTER_JETSON_DRIVER chooses the machine. `nvgpu`, the default, is an Orin, whose frames are
// block-linear surface arrays. `old` is the same with libraries that cannot name their driver. `rm`
// is a Thor or a desktop, whose frames are in CUDA memory.
#pragma once

#include <nvbufsurface.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

namespace jetson {

/// The value of NMSFILTER_JETSON_`name`, or nothing. Read at each call.
std::string_view setting(const char* name);
bool has_surface_arrays();

enum class Use { read, write };

/// Lets one of the board's engines use a frame. The planes are where `planeParams` says, whatever
/// the layout. Ends the process if the frame is gone, or if the CPU or CUDA has not let go of it.
void use_pixels(const NvBufSurfaceParams& frame, Use use,
                const std::function<void(std::byte*)>& work);

struct Counters {
  std::uint64_t transforms = 0;
  std::uint64_t syncs_for_cpu = 0;  ///< The CPU can read no pixel of a surface array without one.
  std::uint64_t live_surfaces = 0;
};

/// Unmangled, for a test that also runs on a real board and so cannot link to this library.
extern "C" Counters jetson_counters();
void count_transform();

}  // namespace jetson
