// Brings a picture to where a network reads it, in its own format.
#pragma once

#include <cstdint>
#include <vector>

#include "cuda/handles.h"
#include "imaging/picture.h"

namespace nms::detectors {

/// A result is the picture itself if it is there already, or a copy that lasts until the next call.
class PictureCopy {
 public:
  imaging::Picture on_host(const imaging::Picture& picture);

  /// Queues the copy. Every call has the same context, which is current, and the same stream.
  imaging::Picture in_context(const imaging::Picture& picture, const cuda::Context& context,
                              CUstream_st* stream);

 private:
  std::vector<std::uint8_t> host_;
  cuda::DeviceMemory device_;
};

}  // namespace nms::detectors
