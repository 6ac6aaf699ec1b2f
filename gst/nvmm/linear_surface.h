// A pitch-linear surface of our own, which the CPU and CUDA can both be given.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "cuda/handles.h"
#include "gst/nvmm/libraries.h"
#include "gst/nvmm/surfaces.h"

namespace nmsgst::nvmm {

/// One frame of a batch, whose memory type is not NVBUF_MEM_DEFAULT.
struct FrameView {
  NvBufSurfaceParams params;
  NvBufSurfaceMemType memory;
  unsigned gpu;

  /// Whether dataPtr leads to rows of pixels.
  [[nodiscard]] bool has_addresses() const;
  [[nodiscard]] Planes planes() const;
};

class LinearSurface {
 public:
  /// Of the frame's size and format.
  LinearSurface(const FrameView& like, NvBufSurfaceMemType memory);
  LinearSurface(const LinearSurface&) = delete;
  LinearSurface& operator=(const LinearSurface&) = delete;
  ~LinearSurface();

  /// With none of our mappings in it, so that others may make and end their own.
  [[nodiscard]] const FrameView& view() const { return view_; }
  [[nodiscard]] bool fits(const FrameView& frame, NvBufSurfaceMemType memory) const;

  /// Returns when the copy is made. No pixel passes through the host.
  void copy_from(const FrameView& frame);
  /// A surface array is mapped on the first call for each side, and stays so.
  Planes planes(bool for_host);
  /// After the CPU has written.
  void flush();

 private:
  void register_with_cuda();

  NvBufSurface* surface_ = nullptr;
  FrameView view_{};
  std::mutex mutex_;
  bool is_mapped_ = false, has_egl_image_ = false;
  CUgraphicsResource_st* resource_ = nullptr;
  Planes on_device_;
};

/// Grows to the most surfaces that were in use at once, so it never makes anyone wait.
class LinearSurfacePool : public std::enable_shared_from_this<LinearSurfacePool> {
 public:
  /// It comes back when its last owner lets go, which may be after the pool is gone.
  std::shared_ptr<LinearSurface> acquire(const FrameView& like, NvBufSurfaceMemType memory);

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<LinearSurface>> idle_;
};

}  // namespace nmsgst::nvmm
