#include "gst/common/stream.h"

#include <algorithm>

namespace nmsgst {

bool is_nvmm(const GstCaps* caps) {
  return gst_caps_features_contains(gst_caps_get_features(caps, 0), kNvmm) != FALSE;
}

void Stream::see(GstEvent* event) {
  if (GST_EVENT_TYPE(event) == GST_EVENT_STREAM_START) {
    start_seqnum = gst_event_get_seqnum(event);
  } else if (GST_EVENT_TYPE(event) == GST_EVENT_SEGMENT) {
    segment_seqnum = gst_event_get_seqnum(event);
    gst_event_copy_segment(event, &segment);
  } else if (GST_EVENT_TYPE(event) == GST_EVENT_CAPS) {
    GstCaps* caps = nullptr;
    gst_event_parse_caps(event, &caps);
    set_caps(caps);
  }
}

void Stream::set_caps(const GstCaps* caps) {
  const GstStructure* structure = gst_caps_get_structure(caps, 0);
  const gchar* type = gst_structure_get_name(structure);
  is_video = g_str_has_prefix(type, "video/") != FALSE || g_str_has_prefix(type, "image/") != FALSE;
  is_nvmm = nmsgst::is_nvmm(caps);

  int width = 0;
  int height = 0;
  gst_structure_get_int(structure, "width", &width);
  gst_structure_get_int(structure, "height", &height);
  if (width <= 0 || height <= 0) width = height = 0;  // Half a size is no size.
  size = {static_cast<unsigned>(width), static_cast<unsigned>(height)};

  int frames = 0;
  int seconds = 1;
  gst_structure_get_fraction(structure, "framerate", &frames, &seconds);
  frame_rate = static_cast<double>(std::max(frames, 0)) / seconds;
}

GstClockTime Stream::time_of(const GstBuffer* buffer) const {
  const GstClockTime pts = GST_BUFFER_PTS(buffer);
  if (segment.format != GST_FORMAT_TIME || !GST_CLOCK_TIME_IS_VALID(pts)) return pts;
  // Encoded frames outside the segment have a place too, if not before the media's start.
  GstClockTime time = GST_CLOCK_TIME_NONE;
  const int sign = gst_segment_to_stream_time_full(&segment, GST_FORMAT_TIME, pts, &time);
  return sign > 0 || time == 0 ? time : GST_CLOCK_TIME_NONE;
}

}  // namespace nmsgst
