// A buffer's pixels as imaging::Pictures.
#pragma once

#include <gst/video/video.h>

#include <memory>
#include <string>
#include <vector>

#include "gst/nvmm/surfaces.h"
#include "imaging/picture.h"

namespace nmsgst {

/// Every format that MappedFrame takes, in host memory, CUDA memory and NVMM.
std::string picture_caps();

/// What the caps say.
struct FrameFormat {
  GstVideoInfo info{};
  std::shared_ptr<nvmm::Mapper> nvmm = nullptr;  ///< For frames that are in NVMM.
};

FrameFormat format_of(GstCaps* caps);

class MappedFrame {
 public:
  /// `read` and `write` bring a frame to the host, unless it is NVMM that lies in CUDA memory.
  /// To write NVMM, the buffer must have been through Mapper::copy_for_drawing().
  enum class Access { read, read_where_it_is, write, write_where_it_is };

  struct Frame {
    nms::imaging::Picture picture;  ///< Boxes are in its pixels.
    nms::imaging::Framing framing;  ///< With no orientation, which the caps do not tell.
  };

  MappedFrame(GstBuffer* buffer, const FrameFormat& format, Access access);

  /// One, or those of a DeepStream batch.
  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }
  [[nodiscard]] const nms::imaging::Picture& picture() const { return frames_.at(0).picture; }

  /// Call it after writing.
  void flush() const {
    if (surfaces_) surfaces_->flush();
  }

 private:
  void map_video(GstBuffer* buffer, GstVideoInfo info, bool for_host, bool writes);
  void map_surfaces(GstBuffer* buffer, const FrameFormat& format, bool for_host);

  std::shared_ptr<void> mapping_;
  std::unique_ptr<nvmm::Mapping> surfaces_;
  std::vector<Frame> frames_;
};

}  // namespace nmsgst
