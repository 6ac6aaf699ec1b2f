// For a build without NVIDIA's surface headers.
#include "gst/common/errors.h"
#include "gst/nvmm/surfaces.h"

std::shared_ptr<nmsgst::nvmm::Mapper> nmsgst::nvmm::make_mapper() {
  throw ElementError(
      GST_STREAM_ERROR_FORMAT,
      "this build of nmsfilter cannot read NVMM frames, because nvbufsurface.h was missing. "
      "Install "
      "nvidia-l4t-jetson-multimedia-api or the DeepStream SDK and build again, or put nvvidconv ! "
      "video/x-raw (with DeepStream, nvvideoconvert ! video/x-raw) before this element");
}
