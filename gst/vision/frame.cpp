#include "gst/vision/frame.h"

#include "gst/common/cuda_context.h"
#include "gst/common/errors.h"
#include "gst/common/stream.h"

namespace nmsgst {
namespace {

using nms::imaging::ColourSpace;
using nms::imaging::Framing;
using nms::imaging::Picture;

// GST_MAP_CUDA and GST_CUDA_MEMORY_TYPE_NAME, whose header is not public before GStreamer 1.22.
constexpr int kMapCuda = GST_MAP_FLAG_LAST << 1;
constexpr const char* kCudaMemory = "gst.cuda.memory";

bool is_cuda_memory(GstMemory* memory) { return gst_memory_is_type(memory, kCudaMemory) != FALSE; }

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

Picture picture_of(const GstVideoInfo& info, void* const* planes, const int* strides) {
  Picture picture{info.width, info.height, colour_space_of(info), {}};
  const GstVideoFormatInfo& format = *info.finfo;
  for (int i = 0; i < picture.component_count(); ++i) {
    const int bytes = format.depth[i] > 8 ? 2 : 1;
    // GStreamer counts the offset of P010's second chroma in samples, and all others in bytes.
    const int offset = (static_cast<int>(format.poffset[i]) + bytes - 1) / bytes * bytes;
    picture.components[i] = {static_cast<std::uint8_t*>(planes[format.plane[i]]),
                             strides[format.plane[i]],
                             format.pixel_stride[i],
                             offset,
                             static_cast<int>(format.w_sub[i]),
                             static_cast<int>(format.h_sub[i]),
                             bytes,
                             static_cast<int>(format.depth[i] + format.shift[i]) - 8,
                             static_cast<int>(format.shift[i])};
  }
  return picture;
}

Framing framing_of(const Picture& picture, const GstVideoInfo& info) {
  const bool has_aspect = info.par_n > 0 && info.par_d > 0;
  return {picture.area(), {}, has_aspect ? static_cast<double>(info.par_n) / info.par_d : 1};
}

[[noreturn]] void refuse(GstBuffer* buffer, const GstVideoInfo& info) {
  throw ElementError(GST_STREAM_ERROR_FORMAT,
                     "cannot map a buffer of " + std::to_string(gst_buffer_get_size(buffer)) +
                         " bytes as a " + std::to_string(info.width) + "x" +
                         std::to_string(info.height) + " " + GST_VIDEO_INFO_NAME(&info) + " frame");
}

}  // namespace

std::string picture_caps() {
  const std::string fields =
      ", format={I420, YV12, NV12, NV21, Y42B, NV16, Y444, YUY2, UYVY, RGB, BGR, RGBx, BGRx, xRGB, "
      "xBGR, RGBA, BGRA, ARGB, ABGR, GRAY8, A420, NV24, GBR, I420_10LE, I422_10LE, Y444_10LE, "
      "GBR_10LE, P010_10LE, I420_12LE, I422_12LE, Y444_12LE, P012_LE, P016_LE, Y444_16LE, "
      "GRAY16_LE}, width=[1, 32768], height=[1, 32768]";
  return "video/x-raw" + fields + "; video/x-raw(memory:CUDAMemory)" + fields + "; video/x-raw(" +
         kNvmm + ")" + fields;
}

FrameFormat format_of(GstCaps* caps) {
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
  return {info, is_nvmm(caps) ? nvmm::make_mapper() : nullptr};
}

MappedFrame::MappedFrame(GstBuffer* buffer, const FrameFormat& format, Access access) {
  const bool for_host = access == Access::read || access == Access::write;
  if (format.nvmm) {
    map_surfaces(buffer, format, for_host);
  } else {
    map_video(buffer, format.info, for_host,
              access == Access::write || access == Access::write_where_it_is);
  }
}

void MappedFrame::map_video(GstBuffer* buffer, GstVideoInfo info, bool for_host, bool writes) {
  // A reference of the frame's own would make the buffer read-only.
  int flags = GST_MAP_READ | static_cast<int>(GST_VIDEO_FRAME_MAP_FLAG_NO_REF);
  if (writes) flags |= GST_MAP_WRITE;
  if (!for_host && gst_buffer_n_memory(buffer) == 1 &&
      is_cuda_memory(gst_buffer_peek_memory(buffer, 0))) {
    flags |= kMapCuda;
  }

  const GstVideoMeta* layout = gst_buffer_get_video_meta(buffer);
  const bool fits_caps = layout == nullptr || (layout->format == GST_VIDEO_INFO_FORMAT(&info) &&
                                               static_cast<int>(layout->width) >= info.width &&
                                               static_cast<int>(layout->height) >= info.height);
  GstVideoFrame frame;
  if (!fits_caps ||
      gst_video_frame_map(&frame, &info, buffer, static_cast<GstMapFlags>(flags)) == FALSE) {
    refuse(buffer, info);
  }
  mapping_ = {nullptr, [frame](void* /*none*/) mutable { gst_video_frame_unmap(&frame); }};
  // Shared memory is copied for writing, and GStreamer 1.20 makes that copy on the host.
  const bool on_device = (flags & kMapCuda) != 0 && is_cuda_memory(frame.map[0].memory);
  const nms::cuda::Context owner =
      on_device ? owner_of(frame.map[0].memory, frame.data[0]) : nullptr;
  if (on_device) wait_for_producer(frame.map[0].memory, owner);

  // A decoder may hand over its padded surface, with a crop meta that says where the frame lies.
  const Picture surface = picture_of(frame.info, frame.data, frame.info.stride);
  const GstVideoCropMeta* crop = gst_buffer_get_video_crop_meta(buffer);
  const auto within = [](guint value, int most) {
    return static_cast<int>(MIN(value, static_cast<guint>(most)));
  };
  nms::imaging::Rect visible{0, 0, info.width, info.height};
  if (crop != nullptr) {
    visible.x = within(crop->x, surface.width - info.width);
    visible.y = within(crop->y, surface.height - info.height);
  }
  Picture picture = surface.crop(visible);
  picture.on_device = on_device;
  picture.context = owner;
  Framing framing = framing_of(picture, info);
  // Or the caps have the whole size, and the meta says which part of that is shown.
  if (crop != nullptr) {
    const nms::imaging::Rect shown = intersection(
        picture.area(),
        {within(crop->x, surface.width) - visible.x, within(crop->y, surface.height) - visible.y,
         within(crop->width, surface.width), within(crop->height, surface.height)});
    if (!shown.is_empty()) framing.area = shown;
  }
  frames_.push_back({picture, framing});
}

void MappedFrame::map_surfaces(GstBuffer* buffer, const FrameFormat& format, bool for_host) {
  surfaces_ = format.nvmm->map(buffer, for_host);
  for (const nvmm::Surface& surface : surfaces_->frames) {
    const nvmm::Planes& planes = surface.planes;
    Picture picture = picture_of(format.info, planes.addresses.data(), planes.strides.data());
    picture.width = surface.width;
    picture.height = surface.height;
    picture.on_device = planes.on_device;
    picture.context = planes.context;
    picture.space = surface.space.value_or(picture.space);
    if (picture.area().is_empty()) refuse(buffer, format.info);
    for (int i = 0; i < picture.component_count(); ++i) {
      const nms::imaging::Component& component = picture.components[i];
      const int samples = component.samples_of(picture.area()).width;
      if (component.plane == nullptr || samples > component.row_stride / component.pixel_stride) {
        refuse(buffer, format.info);
      }
    }
    frames_.push_back({picture, framing_of(picture, format.info)});
  }
}

}  // namespace nmsgst
