// Which way up the frames that reach an element are.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "imaging/geometry.h"
#include "nms/settings.h"

namespace nmsgst {

/// A place in orientation_choices(). 0 follows the stream.
enum class OrientationChoice : std::int32_t { automatic };

/// "auto", and then the values of the image-orientation tag.
const std::vector<nms::Choice>& orientation_choices();

class StreamOrientation {
 public:
  /// Give it every event that keeps its place among the buffers.
  void see(GstEvent* event);

  /// For the next buffer on that pad.
  nms::imaging::Orientation at(GstPad* sink, OrientationChoice choice);

 private:
  std::optional<nms::imaging::Orientation> tagged_, known_;
};

}  // namespace nmsgst
