#include <stdexcept>

#include "gst/nms/private.h"

namespace nmsgst {

GstNmsDetections* download(const GstNmsDetections& /*device*/) {
  throw std::runtime_error("the detections are in CUDA memory, and this build has no CUDA");
}

}  // namespace nmsgst
