// A stand-in for libnvbufsurface.so. Where a board would give wrong pixels now and then, this ends
// the process every time, and says which rule was broken.
#include <dlfcn.h>

#include <cstdlib>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "cuda/handles.h"
#include "tests/emulator/engines.h"
#include "tests/emulator/pages.h"
#include "tests/jetson/board.h"
#include "tests/jetson/formats.h"
#include "tests/jetson/traps.h"

namespace jetson {
namespace {

constexpr const char* kReadAsLinear = "a block-linear plane was read as if it were linear";
constexpr std::size_t kPitchAlignment = 256;
constexpr std::byte kGarbage{0x5A};

struct Surface {
  bool is_array = false, is_block_linear = false;
  emulator::EglImage image;
  std::vector<std::byte> array_pixels;
  nms::cuda::DeviceMemory cuda_pixels;
  std::optional<TrappedPages> no_address;  ///< What a surface array's dataPtr points to.
  /// What the CPU sees, which is a cache, and what that held at the last sync.
  std::optional<TrappedPages> view;
  std::vector<std::byte> synced_view;
  bool has_egl_image = false;
};

struct Board {
  std::recursive_mutex mutex;
  std::map<std::uint64_t, Surface> surfaces;  ///< By bufferDesc, which is never used twice.
  /// These outlive their surfaces, so that a descriptor that was copied leads to a clear fault.
  std::deque<NvBufSurfaceParams> frames;
  Counters counted;
};

// Never destroyed: a pool may free its surfaces while the program exits.
Board& board = *new Board;

Surface& surface_of(const NvBufSurfaceParams& frame) {
  const auto found = board.surfaces.find(frame.bufferDesc);
  if (found == board.surfaces.end()) {
    fault("a surface was used after it went back to its pool, or was destroyed");
  }
  return found->second;
}

void touch(Surface& surface, const std::function<void(std::byte*)>& work) {
  std::byte* pixels = surface.image.pixels;
  if (surface.is_array && !surface.image.is_registered) return work(pixels);
  static auto* const lend = reinterpret_cast<emulator::Lend*>(
      dlsym(dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL), emulator::kLend));
  const Trap trap(
      pixels, surface.image.bytes,
      "a sync is missing: CUDA had work queued on a surface when another engine used it");
  lend(pixels, [&] { work(pixels); });
}

void require_synced_view(const Surface& surface) {
  if (surface.view && surface.view->is_open() &&
      std::memcmp(surface.view->data(), surface.synced_view.data(), surface.image.bytes) != 0) {
    fault("a sync is missing: the CPU wrote to a surface without NvBufSurfaceSyncForDevice");
  }
}

void lay_out(NvBufSurfaceParams& frame, emulator::EglImage& image, const Format& format) {
  NvBufSurfacePlaneParams& planes = frame.planeParams;
  planes.num_planes = image.planes = format.planes;
  for (unsigned i = 0; i < format.planes; ++i) {
    planes.width[i] = i == 0 ? frame.width : (frame.width + 1) / 2;
    planes.height[i] = i == 0 ? frame.height : (frame.height + 1) / 2;
    planes.bytesPerPix[i] = i == 0 ? format.first_bytes : format.chroma_bytes;
    planes.pitch[i] =
        emulator::round_up(std::size_t{planes.width[i]} * planes.bytesPerPix[i], kPitchAlignment);
    planes.offset[i] = image.offsets[i] = image.bytes;
    image.bytes += emulator::whole_pages(std::size_t{planes.pitch[i]} * planes.height[i]);
  }
  image.width = frame.width;
  image.height = frame.height;
  frame.pitch = image.pitch = planes.pitch[0];
  frame.dataSize = image.bytes;
}

void allocate(NvBufSurfaceParams& frame, Surface& surface) {
  const std::size_t bytes = surface.image.bytes;
  if (!surface.is_array) {
    surface.cuda_pixels = {nms::cuda::primary_context(), bytes};
    frame.dataPtr = surface.image.pixels = surface.cuda_pixels.data();
    return;
  }
  surface.array_pixels.assign(bytes, kGarbage);
  surface.image.pixels = surface.array_pixels.data();
  surface.no_address.emplace(
      bytes, surface.is_block_linear ? kReadAsLinear : "a surface array's dataPtr was followed");
  frame.dataPtr = surface.no_address->data();
  if (surface.is_block_linear) surface.image.array = frame.dataPtr;
}

/// Calls `work` for frame `index`, or for all if that is -1. Only surface arrays can be mapped.
template <typename Work>
int for_each_array(NvBufSurface* batch, int index, const Work& work) {
  const std::lock_guard lock(board.mutex);
  for (int i = 0; i < static_cast<int>(batch->batchSize); ++i) {
    if (index != -1 && i != index) continue;
    Surface& surface = surface_of(batch->surfaceList[i]);
    if (!surface.is_array || !work(batch->surfaceList[i], surface)) return -1;
  }
  return index < static_cast<int>(batch->batchSize) ? 0 : -1;
}

}  // namespace

std::string_view setting(const char* name) {
  const char* value = std::getenv((std::string("NMSFILTER_JETSON_") + name).c_str());
  return value != nullptr ? value : "";
}

bool has_surface_arrays() { return setting("DRIVER") != "rm"; }

void use_pixels(const NvBufSurfaceParams& frame, Use use,
                const std::function<void(std::byte*)>& work) {
  const std::lock_guard lock(board.mutex);
  Surface& surface = surface_of(frame);
  require_synced_view(surface);
  if (use == Use::write && surface.view) surface.view->set_open(false);
  touch(surface, work);
}

Counters jetson_counters() {
  const std::lock_guard lock(board.mutex);
  board.counted.live_surfaces = board.surfaces.size();
  return board.counted;
}

void count_transform() {
  const std::lock_guard lock(board.mutex);
  ++board.counted.transforms;
}

}  // namespace jetson

using jetson::board;
using jetson::Surface;

// NOLINTBEGIN(readability-identifier-naming): the names are NVIDIA's.

int NvBufSurfaceCreate(NvBufSurface** batch, std::uint32_t count,
                       NvBufSurfaceCreateParams* wanted) {
  const jetson::Format* format = jetson::find_format(wanted->colorFormat);
  const bool is_array = wanted->memType == NVBUF_MEM_SURFACE_ARRAY ||
                        (wanted->memType == NVBUF_MEM_DEFAULT && jetson::has_surface_arrays());
  const bool is_block_linear = wanted->layout == NVBUF_LAYOUT_BLOCK_LINEAR;
  const bool is_known = is_array ? jetson::has_surface_arrays()
                                 : !is_block_linear && (wanted->memType == NVBUF_MEM_DEFAULT ||
                                                        wanted->memType == NVBUF_MEM_CUDA_DEVICE);
  if (count != 1 || format == nullptr || !is_known || wanted->width * wanted->height == 0)
    return -1;

  const std::lock_guard lock(board.mutex);
  NvBufSurfaceParams& frame = board.frames.emplace_back();
  frame.width = wanted->width;
  frame.height = wanted->height;
  frame.colorFormat = wanted->colorFormat;
  frame.layout = wanted->layout;
  frame.bufferDesc = board.frames.size();
  Surface& surface = board.surfaces[frame.bufferDesc];
  surface.is_array = is_array;
  surface.is_block_linear = is_block_linear;
  jetson::lay_out(frame, surface.image, *format);
  jetson::allocate(frame, surface);
  *batch = new NvBufSurface{};
  (*batch)->batchSize = 1;
  (*batch)->memType = wanted->memType;
  (*batch)->surfaceList = &frame;
  return 0;
}

int NvBufSurfaceDestroy(NvBufSurface* batch) {
  const std::lock_guard lock(board.mutex);
  Surface& surface = jetson::surface_of(*batch->surfaceList);
  if (surface.image.is_registered || surface.has_egl_image || surface.view) {
    jetson::fault("a surface went back to its pool, or was destroyed, while it was still mapped");
  }
  jetson::touch(surface, [](std::byte* /*pixels*/) {});
  board.surfaces.erase(batch->surfaceList->bufferDesc);
  delete batch;
  return 0;
}

int NvBufSurfaceMap(NvBufSurface* batch, int index, int /*plane*/,
                    NvBufSurfaceMemMapFlags /*access*/) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& frame, Surface& surface) {
    if (!surface.view) {
      surface.view.emplace(surface.image.bytes, surface.is_block_linear
                                                    ? jetson::kReadAsLinear
                                                    : "a sync is missing: the CPU used a surface "
                                                      "without NvBufSurfaceSyncForCpu");
    }
    for (unsigned i = 0; i < surface.image.planes; ++i) {
      frame.mappedAddr.addr[i] = surface.view->data() + surface.image.offsets[i];
    }
    return true;
  });
}

int NvBufSurfaceUnMap(NvBufSurface* batch, int index, int /*plane*/) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& frame, Surface& surface) {
    jetson::require_synced_view(surface);
    surface.view.reset();
    for (void*& address : frame.mappedAddr.addr) address = nullptr;
    return true;
  });
}

int NvBufSurfaceSyncForCpu(NvBufSurface* batch, int index, int /*plane*/) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& /*frame*/, Surface& surface) {
    if (!surface.view) return false;
    ++board.counted.syncs_for_cpu;
    if (surface.is_block_linear) return true;
    jetson::require_synced_view(surface);
    jetson::touch(surface, [&](std::byte* pixels) {
      surface.synced_view.assign(pixels, pixels + surface.image.bytes);
    });
    surface.view->set_open(true);
    std::memcpy(surface.view->data(), surface.synced_view.data(), surface.image.bytes);
    return true;
  });
}

int NvBufSurfaceSyncForDevice(NvBufSurface* batch, int index, int /*plane*/) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& /*frame*/, Surface& surface) {
    if (!surface.view || !surface.view->is_open()) return surface.view.has_value();
    const std::byte* seen = surface.view->data();
    surface.synced_view.assign(seen, seen + surface.image.bytes);
    jetson::touch(surface,
                  [&](std::byte* pixels) { std::memcpy(pixels, seen, surface.image.bytes); });
    return true;
  });
}

int NvBufSurfaceMapEglImage(NvBufSurface* batch, int index) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& frame, Surface& surface) {
    if (jetson::setting("EGL") == "broken") return false;
    frame.mappedAddr.eglImage = &surface.image;
    return surface.has_egl_image = true;
  });
}

int NvBufSurfaceUnMapEglImage(NvBufSurface* batch, int index) {
  return jetson::for_each_array(batch, index, [](NvBufSurfaceParams& frame, Surface& surface) {
    if (surface.image.is_registered) jetson::fault("an EGL image was destroyed before CUDA let go");
    frame.mappedAddr.eglImage = nullptr;
    surface.has_egl_image = false;
    return true;
  });
}

/// JetPack 6's header lacks it, and newer ones declare it, so it is defined under another name. Its
/// struct starts with the driver's type.
extern "C" int get_device_info(int* driver_type) __asm__("NvBufSurfaceGetDeviceInfo");

int get_device_info(int* driver_type) {
  constexpr int kNvgpu = 1, kRm = 2;
  if (jetson::setting("DRIVER") == "old") return -1;
  *driver_type = jetson::has_surface_arrays() ? kNvgpu : kRm;
  return 0;
}

// NOLINTEND(readability-identifier-naming)
