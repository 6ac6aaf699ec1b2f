// A recorded frame as packed detections, ready to be attached any number of times.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "cuda/handles.h"
#include "formats/recording.h"
#include "gst/common/packed.h"

namespace nmsgst {

struct ReplayFrame {
  struct Part {
    Detections detections;
    std::string producer;
  };

  /// One for each producer and each set of optional arrays. None for a skipped frame.
  std::vector<Part> parts;
  std::size_t bytes = 0;  ///< About as much memory as it holds.
};

/// `video_size` serves where the frame gives none. The arrays go to `device` unless that is null.
ReplayFrame pack_frame(const formats::RecordedFrame& frame, FrameSize video_size,
                       const nms::cuda::Context& device);

}  // namespace nmsgst
