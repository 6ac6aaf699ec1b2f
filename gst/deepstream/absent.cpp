// For a build without the DeepStream SDK.
#include "gst/adapters/object.h"
#include "gst/tensors/sources.h"

namespace nmsgst {

const Adapter* deepstream_adapter() { return nullptr; }

std::vector<Frame> deepstream_frames(GstBuffer* /*buffer*/) { return {}; }

Inferences deepstream_tensors(GstBuffer* /*buffer*/, FrameSize /*size*/, unsigned /*unique_id*/) {
  return {};
}

}  // namespace nmsgst
