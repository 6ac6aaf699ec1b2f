// Carries out marks on a picture in CUDA memory. No pixel leaves the device.
#pragma once

#include "cuda/handles.h"
#include "imaging/marks.h"
#include "imaging/schedule.h"

namespace nms::imaging {

/// Serves the pictures of one context, on a stream of its own. Whatever fails throws DeviceError.
class DevicePainter {
 public:
  explicit DevicePainter(cuda::Context context);

  [[nodiscard]] const cuda::Context& context() const { return context_; }

  /// Other work on the picture must have ended. It makes one upload and waits once, at its end.
  void paint(const Picture& picture, const Marks& marks);

 private:
  PaintJob upload(const Picture& picture, const Marks& marks, const Schedule& schedule);
  void launch(const PaintJob& job, const Schedule& schedule, unsigned components) const;

  cuda::Context context_;
  cuda::Module module_;
  CUfunc_st* measure_slices_;
  CUfunc_st* replace_slices_;
  CUfunc_st* coarsen_groups_;
  CUfunc_st* blend_tiles_;
  cuda::PinnedMemory staging_;
  cuda::DeviceMemory memory_;  ///< A copy of `staging_`, and then the sums.
  cuda::Stream stream_;
  Scheduler scheduler_;
};

}  // namespace nms::imaging
