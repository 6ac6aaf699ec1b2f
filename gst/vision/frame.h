// A buffer's pixels as an imaging::Picture.
#pragma once

#include <gst/video/video.h>

#include <string>

#include "imaging/picture.h"

namespace nmsgst {

/// Every format that MappedFrame takes, in host and in CUDA memory.
std::string picture_caps();

GstVideoInfo video_info_of(GstCaps* caps);

class MappedFrame {
 public:
  enum class Access {
    read,
    read_where_it_is,  ///< Leaves a frame in CUDA memory there. The others bring it to the host.
    write,
  };

  MappedFrame(GstBuffer* buffer, GstVideoInfo info, Access access);
  ~MappedFrame() { gst_video_frame_unmap(&frame_); }
  MappedFrame(const MappedFrame&) = delete;
  MappedFrame& operator=(const MappedFrame&) = delete;

  [[nodiscard]] const nms::imaging::Picture& picture() const { return picture_; }

 private:
  GstVideoFrame frame_{};
  nms::imaging::Picture picture_;
};

}  // namespace nmsgst
