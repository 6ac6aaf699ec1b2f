// CUDA contexts and memory that others own: GStreamer's elements, or an app's detector.
#pragma once

#include <gst/gst.h>

#include <map>

#include "cuda/handles.h"

namespace nmsgst {

/// The one that the app or a neighbour has, by GStreamer's rules for sharing a GstContext. Without
/// any, the calling thread's or the primary context of device 0. Call it on the streaming thread.
///
/// GStreamer 1.20 keeps the handle to itself. That gives a warning, and the primary context of the
/// same device.
nms::cuda::Context shared_cuda_context(GstElement* element);

/// For an element that can work only in a device's primary context. If the app has no context for
/// GStreamer's CUDA elements, this gives them that one, where they would each make their own and
/// every frame would be copied between the two. It answers `query`, if that asks for a CUDA
/// context, or with no query tells the whole pipeline. False before GStreamer 1.22, or without a
/// device.
bool offer_primary_context(GstElement* element, GstQuery* query = nullptr);

/// The context of a GstCudaMemory that is mapped at `pixels`, which the result keeps alive.
nms::cuda::Context owner_of(GstMemory* memory, const void* pixels);

/// Waits for what the producer of a GstCudaMemory has left queued.
void wait_for_producer(GstMemory* memory, const nms::cuda::Context& owner);

/// Which contexts our kernels can run in, for an element that can do its work on the CPU instead.
class UsableContexts {
 public:
  /// Warns of the first one that they cannot.
  bool has(GstElement* element, const nms::cuda::Context& context);

 private:
  std::map<CUctx_st*, bool> is_usable_;
  bool has_warned_ = false;
};

}  // namespace nmsgst
