// A buffer's pixels as imaging::Pictures.
#pragma once

#include <gst/video/video.h>

#include <memory>
#include <string>
#include <vector>

#include "imaging/picture.h"

namespace nmsgst {

inline constexpr const char* kNvmm = "memory:NVMM";

/// Every format that MappedFrame takes, in host and in CUDA memory, and perhaps in DeepStream's.
std::string picture_caps(bool with_nvmm = false);

/// What the caps say.
struct FrameFormat {
  GstVideoInfo info{};
  bool is_nvmm = false;
};

FrameFormat format_of(GstCaps* caps);

class MappedFrame {
 public:
  enum class Access {
    read,
    /// Leaves a frame in CUDA memory there. The others bring it to the host, unless it is NVMM.
    read_where_it_is,
    write,
  };

  struct Frame {
    nms::imaging::Picture picture;  ///< Boxes are in its pixels.
    nms::imaging::Framing framing;  ///< With no orientation, which the caps do not tell.
  };

  MappedFrame(GstBuffer* buffer, const FrameFormat& format, Access access);

  /// One, or those of a DeepStream batch.
  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }
  [[nodiscard]] const nms::imaging::Picture& picture() const { return frames_.at(0).picture; }

 private:
  void map_video(GstBuffer* buffer, GstVideoInfo info, Access access);
  void map_surfaces(GstBuffer* buffer, const GstVideoInfo& info);

  std::shared_ptr<void> mapping_;
  std::vector<Frame> frames_;
};

}  // namespace nmsgst
