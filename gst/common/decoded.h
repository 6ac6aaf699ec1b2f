// A decoder's result as packed detections, where that result is.
#pragma once

#include <memory>

#include "detectors/device_decoder.h"
#include "gst/common/labels.h"
#include "gst/common/packed.h"

namespace nmsgst {

Detections pack(nms::detectors::Decoded decoded, FrameSize size, SharedLabels labels);
Detections pack(const nms::detectors::DeviceDecoded& decoded, FrameSize size, SharedLabels labels);

}  // namespace nmsgst
