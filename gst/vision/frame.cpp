#include "gst/vision/frame.h"

#include "gst/common/errors.h"

namespace nmsgst {
namespace {

using nms::imaging::ColourSpace;
using nms::imaging::Picture;

// GST_MAP_CUDA and GST_CUDA_MEMORY_TYPE_NAME, whose header is not public before GStreamer 1.22.
constexpr int kMapCuda = GST_MAP_FLAG_LAST << 1;
constexpr const char* kCudaMemory = "gst.cuda.memory";

bool is_in_cuda_memory(GstBuffer* buffer) {
  return gst_buffer_n_memory(buffer) == 1 &&
         gst_memory_is_type(gst_buffer_peek_memory(buffer, 0), kCudaMemory) != FALSE;
}

ColourSpace colour_space_of(const GstVideoInfo& info) {
  ColourSpace space;
  if (GST_VIDEO_INFO_IS_RGB(&info)) return space;
  space.kind = GST_VIDEO_INFO_IS_GRAY(&info) ? ColourSpace::Kind::gray : ColourSpace::Kind::yuv;
  if (space.kind == ColourSpace::Kind::gray) return space;
  space.full_range = info.colorimetry.range == GST_VIDEO_COLOR_RANGE_0_255;
  double red = 0;
  double blue = 0;
  if (gst_video_color_matrix_get_Kr_Kb(info.colorimetry.matrix, &red, &blue) != FALSE) {
    space.red_weight = static_cast<float>(red);
    space.blue_weight = static_cast<float>(blue);
  }
  return space;
}

Picture picture_of(const GstVideoFrame& frame) {
  Picture picture;
  picture.width = frame.info.width;
  picture.height = frame.info.height;
  picture.space = colour_space_of(frame.info);
  const GstVideoFormatInfo& format = *frame.info.finfo;
  for (int i = 0; i < picture.component_count(); ++i) {
    picture.components[i] = {static_cast<std::uint8_t*>(frame.data[format.plane[i]]),
                             frame.info.stride[format.plane[i]],
                             format.pixel_stride[i],
                             static_cast<int>(format.poffset[i]),
                             static_cast<int>(format.w_sub[i]),
                             static_cast<int>(format.h_sub[i])};
  }
  return picture;
}

}  // namespace

std::string picture_caps() {
  const std::string fields =
      ", format={I420, YV12, NV12, NV21, Y42B, NV16, Y444, YUY2, UYVY, RGB, BGR, RGBx, BGRx, xRGB, "
      "xBGR, RGBA, BGRA, ARGB, ABGR, GRAY8}, width=[1, 32768], height=[1, 32768]";
  return "video/x-raw" + fields + "; video/x-raw(memory:CUDAMemory)" + fields;
}

GstVideoInfo video_info_of(GstCaps* caps) {
  GstVideoInfo info;
  if (gst_video_info_from_caps(&info, caps) == FALSE) {
    throw ElementError(GST_STREAM_ERROR_FORMAT, "the caps do not describe a video frame");
  }
  // GStreamer forgets the range when the matrix is unknown, as it is in many a camera's H.264.
  const gchar* text = gst_structure_get_string(gst_caps_get_structure(caps, 0), "colorimetry");
  GstVideoColorimetry stated{};
  if (text != nullptr && gst_video_colorimetry_from_string(&stated, text) != FALSE &&
      stated.range != GST_VIDEO_COLOR_RANGE_UNKNOWN) {
    info.colorimetry.range = stated.range;
  }
  return info;
}

MappedFrame::MappedFrame(GstBuffer* buffer, GstVideoInfo info, Access access) {
  const bool on_device = access == Access::read_where_it_is && is_in_cuda_memory(buffer);
  // A reference of the frame's own would make the buffer read-only.
  int flags = GST_MAP_READ | static_cast<int>(GST_VIDEO_FRAME_MAP_FLAG_NO_REF);
  if (access == Access::write) flags |= GST_MAP_WRITE;
  if (on_device) flags |= kMapCuda;

  const GstVideoMeta* layout = gst_buffer_get_video_meta(buffer);
  const bool fits_caps = layout == nullptr || (layout->format == GST_VIDEO_INFO_FORMAT(&info) &&
                                               static_cast<int>(layout->width) >= info.width &&
                                               static_cast<int>(layout->height) >= info.height);
  if (!fits_caps ||
      gst_video_frame_map(&frame_, &info, buffer, static_cast<GstMapFlags>(flags)) == FALSE) {
    throw ElementError(GST_STREAM_ERROR_FORMAT, "cannot map a buffer of " +
                                                    std::to_string(gst_buffer_get_size(buffer)) +
                                                    " bytes as a " + std::to_string(info.width) +
                                                    "x" + std::to_string(info.height) + " " +
                                                    GST_VIDEO_INFO_NAME(&info) + " frame");
  }

  // A decoder may hand over its padded surface, with a crop meta that says where the frame lies.
  const Picture surface = picture_of(frame_);
  nms::imaging::Rect visible{0, 0, info.width, info.height};
  if (const GstVideoCropMeta* crop = gst_buffer_get_video_crop_meta(buffer)) {
    visible.x = static_cast<int>(MIN(crop->x, static_cast<guint>(surface.width - info.width)));
    visible.y = static_cast<int>(MIN(crop->y, static_cast<guint>(surface.height - info.height)));
  }
  picture_ = surface.crop(visible);
  picture_.on_device = on_device;
}

}  // namespace nmsgst
