// For a build without the DeepStream SDK.
#include "gst/adapters/object.h"
#include "gst/common/errors.h"
#include "gst/deepstream/surfaces.h"
#include "gst/tensors/sources.h"

namespace nmsgst {

const Adapter* deepstream_adapter() { return nullptr; }

std::vector<Frame> deepstream_frames(GstBuffer* /*buffer*/) { return {}; }

Inferences deepstream_tensors(GstBuffer* /*buffer*/, FrameSize /*size*/, unsigned /*unique_id*/) {
  return {};
}

void require_surfaces() {
  throw ElementError(
      GST_STREAM_ERROR_FORMAT,
      "NVMM frames need a build of nmsfilter with the DeepStream SDK. Build it so, or "
      "put nvvideoconvert ! video/x-raw before this element");
}

std::vector<Surface> surfaces_in(const GstMapInfo& /*mapped*/) {
  require_surfaces();
  return {};
}

}  // namespace nmsgst
