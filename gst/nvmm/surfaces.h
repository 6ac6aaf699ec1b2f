// The frames of a buffer in NVIDIA's memory:NVMM: one from a Jetson's decoder or camera, or a batch
// from DeepStream.
//
// A frame that has addresses is read where it is. Any other, such as a block-linear surface array,
// is first copied on the device to a pitch-linear surface of ours, as nvinfer does it.
#pragma once

#include <gst/gst.h>

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "gst/common/handles.h"
#include "imaging/picture.h"

namespace nmsgst::nvmm {

/// Where the pixels of a frame can be reached.
struct Planes {
  std::array<void*, 4> addresses{};
  std::array<int, 4> strides{};
  bool on_device = false;
  std::shared_ptr<CUctx_st> context = nullptr;  ///< As in imaging::Picture.
};

struct Surface {
  int width = 0, height = 0;
  Planes planes;
  std::optional<nms::imaging::ColourSpace> space;  ///< Where it says more than the caps do.
};

/// Holds the surfaces that its frames lie in.
class Mapping {
 public:
  virtual ~Mapping() = default;
  /// Hands what the CPU has written to the device.
  virtual void flush() const = 0;

  std::vector<Surface> frames;
};

/// One element's surfaces, which are made as needed and used again. Any thread may use it.
class Mapper {
 public:
  virtual ~Mapper() = default;
  [[nodiscard]] virtual std::size_t frame_count(GstBuffer* buffer) const = 0;
  /// `for_host` chooses who can reach a surface array. CUDA memory is on the device either way.
  virtual std::unique_ptr<Mapping> map(GstBuffer* buffer, bool for_host) = 0;
  /// A buffer with the same frames and metadata that can be drawn on, or null if `buffer` can.
  /// Another branch may be showing the original, and a decoder may predict later frames from it.
  virtual Owned<GstBuffer> copy_for_drawing(GstBuffer* buffer) = 0;
};

/// Throws, with the cure, in a build without NVIDIA's headers.
std::shared_ptr<Mapper> make_mapper();

}  // namespace nmsgst::nvmm
