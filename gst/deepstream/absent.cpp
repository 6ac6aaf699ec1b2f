// For a build without the DeepStream SDK.
#include "gst/adapters/adapter.h"
#include "gst/tensors/sources.h"

namespace nmsgst {

const Adapter* deepstream_adapter() { return nullptr; }

Inferences deepstream_tensors(GstBuffer* /*buffer*/, FrameSize /*size*/, unsigned /*unique_id*/) {
  return {};
}

}  // namespace nmsgst
