// A buffer's objects as the frames of a recording, for nmsrecord and nmspublish.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <map>
#include <vector>

#include "formats/recording.h"
#include "gst/common/properties.h"
#include "gst/common/stream.h"

namespace nmsgst {

struct RecordedParts {
  bool candidates = false;
  bool details = false;
};

/// For a Config that derives from RecordedParts.
template <typename Config>
void add_recorded_parts(std::vector<Property>& properties) {
  properties.push_back(property<Config>(
      "candidates", "Give the detector's raw candidates, even where a filter has run",
      &Config::candidates));
  properties.push_back(property<Config>(
      "details", "Also give landmarks with their scores, cluster sizes and who found each object",
      &Config::details));
}

class RecordedFrameReader {
 public:
  /// One frame for each source in the buffer, numbered on from that source's last.
  std::vector<formats::RecordedFrame> read(GstBuffer* buffer, const Stream& stream,
                                           const RecordedParts& parts);

 private:
  struct Source {
    std::uint64_t frames = 0;
    bool has_detector = false;
  };

  std::map<unsigned, Source> sources_;
};

}  // namespace nmsgst
