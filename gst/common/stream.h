// What the events of a video stream have said about its frames.
#pragma once

#include <gst/gst.h>

#include "gst/common/frame_size.h"

namespace nmsgst {

/// The caps feature of NVIDIA's surfaces. Such a buffer holds only a description of its frames.
inline constexpr const char* kNvmm = "memory:NVMM";
bool is_nvmm(const GstCaps* caps);

struct Stream {
  Stream() { gst_segment_init(&segment, GST_FORMAT_UNDEFINED); }

  void see(GstEvent* event);
  void set_caps(const GstCaps* caps);
  /// The buffer's place in the media, whatever offset a demuxer or an encoder gave its timestamp.
  [[nodiscard]] GstClockTime time_of(const GstBuffer* buffer) const;
  /// 0 where the caps give no frame rate.
  [[nodiscard]] double frame_period() const { return frame_rate > 0 ? GST_SECOND / frame_rate : 0; }

  unsigned index = 0;    ///< In a GstAnalyticsBatchMeta, else 0.
  bool is_video = true;  ///< Unless its caps say otherwise.
  bool is_nvmm = false;
  FrameSize size;
  double frame_rate = 0;
  GstSegment segment{};
  guint32 start_seqnum = GST_SEQNUM_INVALID;    ///< Changes with each new stream.
  guint32 segment_seqnum = GST_SEQNUM_INVALID;  ///< Changes with each seek.
};

}  // namespace nmsgst
