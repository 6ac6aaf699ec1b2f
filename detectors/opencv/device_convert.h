// Pictures in CUDA memory, through OpenCV's CUDA modules where it was built with them.
#pragma once

#include <opencv2/core/mat.hpp>

#include "imaging/picture.h"

namespace nms::detectors {

bool can_convert_on_device();

/// Scales and converts on the device, in the context that owns the picture. Only the result comes
/// to the host, which is where dnn takes its input even for its CUDA target.
cv::Mat download_rgb(const imaging::Picture& picture, cv::Size size);

}  // namespace nms::detectors
