// Raw output tensors, from each kind of metadata that carries them.
#pragma once

#include <gst/gst.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "detectors/placement.h"
#include "detectors/tensor.h"
#include "gst/common/frame_size.h"

struct CUevent_st;

namespace nmsgst {

/// The outputs of one run of a model.
struct Inference {
  std::vector<nms::detectors::Tensor> tensors;
  std::vector<std::string> unreadable;  ///< The names of the outputs that are not in `tensors`.
  /// Keeps the tensors' memory. Without one, it lasts only as long as the buffer.
  std::shared_ptr<const void> owner;
  bool on_device = false;
  CUevent_st* ready_event = nullptr;

  std::string producer;  ///< Empty where the source names none.
  unsigned batch_index = 0;
  FrameSize frame;
  /// The part of the frame that the model saw.
  int x = 0, y = 0;
  nms::detectors::Size picture;
  /// Where the source knows them.
  std::optional<nms::detectors::Size> input;
  std::optional<nms::detectors::Fit> fit;
  /// Why a source that should know them has no `input`, or only a guess at `fit`.
  const char* gap = nullptr;

  explicit Inference(FrameSize size)
      : frame(size), picture{static_cast<int>(size.width), static_cast<int>(size.height)} {}
};
using Inferences = std::vector<Inference>;

// `size` is that of the caps. A build without that neighbour finds nothing.

/// Takes every GstNmsTensorMeta off the buffer.
Inferences take_attached_tensors(GstBuffer* buffer, FrameSize size);
/// The GstTensorMeta that was added last, by the nearest inference element upstream.
Inferences analytics_tensors(GstBuffer* buffer, FrameSize size);
/// Why that may have found none, with this build and this GStreamer.
const char* analytics_tensors_advice();
/// Each frame's NvDsInferTensorMeta from that gie-unique-id, or from any if it is 0.
Inferences deepstream_tensors(GstBuffer* buffer, FrameSize size, unsigned unique_id);

/// Waits for tensors that are on a device, and puts copies on the host in their place.
void download_tensors(Inference& inference);

}  // namespace nmsgst
