// nvvidconv: crops, turns, scales and converts, to and from NVMM. It copies every meta as it is, on
// top of those that the base class has copied, and its pool is fixed at output-buffers.
#include <gst/base/gstbasetransform.h>

#include <utility>

#include "tests/jetson/board.h"
#include "tests/jetson/buffers.h"
#include "tests/jetson/elements.h"

namespace jetson {
namespace {

using nmsgst::Owned;

struct Side {
  GstVideoInfo info;
  bool is_nvmm;
};

struct JetsonConverter {
  GstBaseTransform parent;
  Side in, out;
};

struct JetsonConverterClass {
  GstBaseTransformClass parent;
};

G_DEFINE_TYPE(JetsonConverter, jetson_converter, GST_TYPE_BASE_TRANSFORM)  // NOLINT

JetsonConverter& own(GstBaseTransform* base) { return *reinterpret_cast<JetsonConverter*>(base); }

/// Where a pixel of the output comes from: x and y are swapped first, and then mirrored.
struct Flip {
  bool swaps, mirrors_x, mirrors_y;
};

Flip flip_of(GstBaseTransform* base) {
  constexpr Flip kByMethod[] = {{false, false, false}, {true, true, false},  {false, true, true},
                                {true, false, true},   {false, true, false}, {true, true, true},
                                {false, false, true},  {true, false, false}};
  return kByMethod[value_of(base, "flip-method")];
}

GstVideoRectangle crop_of(GstBaseTransform* base) {
  const auto far_side = [&](const char* name, int whole) {
    return value_of(base, name) != 0 ? value_of(base, name) : whole;
  };
  const int left = value_of(base, "left");
  const int top = value_of(base, "top");
  return {left, top, far_side("right", own(base).in.info.width) - left,
          far_side("bottom", own(base).in.info.height) - top};
}

bool crops(GstBaseTransform* base) {
  return crop_of(base).w != own(base).in.info.width || crop_of(base).h != own(base).in.info.height;
}

GstCaps* transform_caps(GstBaseTransform* base, GstPadDirection /*direction*/, GstCaps* caps,
                        GstCaps* filter) {
  const Owned<GstCaps> all(gst_pad_get_pad_template_caps(base->srcpad));
  Owned<GstCaps> others(gst_caps_new_empty());
  for (guint i = 0; i < gst_caps_get_size(caps); ++i) {
    GstStructure* fields = gst_structure_copy(gst_caps_get_structure(caps, i));
    gst_structure_remove_fields(fields, "format", "width", "height", "pixel-aspect-ratio",
                                "colorimetry", "chroma-site", nullptr);
    gst_caps_append_structure_full(others.get(), gst_structure_copy(fields),
                                   gst_caps_features_new("memory:NVMM", nullptr));
    gst_caps_append_structure(others.get(), fields);
  }
  others.reset(gst_caps_intersect_full(others.get(), all.get(), GST_CAPS_INTERSECT_FIRST));
  if (filter == nullptr) return others.release();
  return gst_caps_intersect_full(filter, others.get(), GST_CAPS_INTERSECT_FIRST);
}

GstCaps* fixate_caps(GstBaseTransform* base, GstPadDirection /*direction*/, GstCaps* caps,
                     GstCaps* others) {
  GstVideoInfo given;
  gst_video_info_from_caps(&given, caps);
  if (flip_of(base).swaps) std::swap(given.width, given.height);
  others = gst_caps_make_writable(gst_caps_truncate(others));
  GstStructure* fields = gst_caps_get_structure(others, 0);
  gst_structure_fixate_field_nearest_int(fields, "width", given.width);
  gst_structure_fixate_field_nearest_int(fields, "height", given.height);
  gst_structure_fixate_field_string(fields, "format", GST_VIDEO_INFO_NAME(&given));
  const bool is_yuv = GST_VIDEO_FORMAT_INFO_IS_YUV(gst_video_format_get_info(
      gst_video_format_from_string(gst_structure_get_string(fields, "format"))));
  for (const char* name : {"pixel-aspect-ratio", "colorimetry", "chroma-site"}) {
    const GValue* value = gst_structure_get_value(gst_caps_get_structure(caps, 0), name);
    const bool holds = name[0] == 'p' || (is_yuv && GST_VIDEO_INFO_IS_YUV(&given));
    if (value != nullptr && holds && gst_structure_has_field(fields, name) == FALSE) {
      gst_structure_set_value(fields, name, value);
    }
  }
  return gst_caps_fixate(others);
}

gboolean set_caps(GstBaseTransform* base, GstCaps* in, GstCaps* out) {
  for (const auto& [side, caps] : {std::pair(&own(base).in, in), std::pair(&own(base).out, out)}) {
    if (gst_video_info_from_caps(&side->info, caps) == FALSE) return FALSE;
    side->is_nvmm = is_nvmm(caps);
  }
  const bool is_same = !crops(base) && value_of(base, "flip-method") == 0 &&
                       value_of(base, "bl-output") != 0 && gst_caps_is_equal(in, out) != FALSE;
  // The release of 2023 makes limited-range BT.601 of every surface, whatever the caps say.
  if (setting("CONVERTER") == "bt601" && own(base).in.is_nvmm &&
      GST_VIDEO_INFO_IS_YUV(&own(base).out.info)) {
    gst_video_colorimetry_from_string(&own(base).out.info.colorimetry, GST_VIDEO_COLORIMETRY_BT601);
  }
  gst_base_transform_set_passthrough(base, is_same ? TRUE : FALSE);
  // One side must be NVMM.
  return is_same || own(base).in.is_nvmm || own(base).out.is_nvmm ? TRUE : FALSE;
}

gboolean transform_size(GstBaseTransform* base, GstPadDirection /*direction*/, GstCaps* /*caps*/,
                        gsize /*size*/, GstCaps* /*other*/, gsize* other_size) {
  *other_size = own(base).out.is_nvmm ? sizeof(NvBufSurface) : own(base).out.info.size;
  return TRUE;
}

gboolean decide_allocation(GstBaseTransform* base, GstQuery* query) {
  while (gst_query_get_n_allocation_metas(query) != 0) {
    gst_query_remove_nth_allocation_meta(query, 0);
  }
  if (!own(base).out.is_nvmm) {
    return GST_BASE_TRANSFORM_CLASS(jetson_converter_parent_class)->decide_allocation(base, query);
  }
  const bool is_block_linear =
      value_of(base, "bl-output") != 0 && GST_VIDEO_INFO_N_PLANES(&own(base).out.info) == 2;
  use_fixed_pool(
      query, value_of(base, "output-buffers"),
      {has_surface_arrays() ? NVBUF_MEM_SURFACE_ARRAY : NVBUF_MEM_CUDA_DEVICE, is_block_linear});
  return TRUE;
}

/// Two frames in system memory, mapped.
struct Pair {
  Pair(GstBuffer* source, GstVideoInfo source_info, GstVideoInfo target_info)
      : target(gst_buffer_new_allocate(nullptr, target_info.size, nullptr)) {
    gst_buffer_memset(target.get(), 0, 0, target_info.size);
    gst_video_frame_map(&from, &source_info, source, GST_MAP_READ);
    gst_video_frame_map(&to, &target_info, target.get(), GST_MAP_WRITE);
  }

  Buffer finish() {
    gst_video_frame_unmap(&from);
    gst_video_frame_unmap(&to);
    return std::move(target);
  }

  Buffer target;
  GstVideoFrame from{}, to{};
};

Buffer converted(GstBuffer* source, const GstVideoInfo& in, GstVideoRectangle crop,
                 const GstVideoInfo& out) {
  Pair frames(source, in, out);
  GstVideoConverter* converter = gst_video_converter_new(
      &frames.from.info, &frames.to.info,
      gst_structure_new("options", GST_VIDEO_CONVERTER_OPT_SRC_X, G_TYPE_INT, crop.x,
                        GST_VIDEO_CONVERTER_OPT_SRC_Y, G_TYPE_INT, crop.y,
                        GST_VIDEO_CONVERTER_OPT_SRC_WIDTH, G_TYPE_INT, crop.w,
                        GST_VIDEO_CONVERTER_OPT_SRC_HEIGHT, G_TYPE_INT, crop.h, nullptr));
  gst_video_converter_frame(converter, &frames.from, &frames.to);
  gst_video_converter_free(converter);
  return frames.finish();
}

Buffer flipped(GstBuffer* source, const GstVideoInfo& in, Flip flip, const GstVideoInfo& out) {
  Pair frames(source, in, out);
  for (unsigned i = 0; i < GST_VIDEO_INFO_N_COMPONENTS(&out); ++i) {
    const auto at = [&](GstVideoFrame& frame, gssize x, gssize y) {
      return GST_VIDEO_FRAME_COMP_DATA(&frame, i) + y * GST_VIDEO_FRAME_COMP_STRIDE(&frame, i) +
             x * GST_VIDEO_FRAME_COMP_PSTRIDE(&frame, i);
    };
    for (int y = 0; y < GST_VIDEO_INFO_COMP_HEIGHT(&out, i); ++y) {
      for (int x = 0; x < GST_VIDEO_INFO_COMP_WIDTH(&out, i); ++x) {
        int column = flip.swaps ? y : x;
        int row = flip.swaps ? x : y;
        if (flip.mirrors_x) column = GST_VIDEO_INFO_COMP_WIDTH(&in, i) - 1 - column;
        if (flip.mirrors_y) row = GST_VIDEO_INFO_COMP_HEIGHT(&in, i) - 1 - row;
        *at(frames.to, x, y) = *at(frames.from, column, row);
      }
    }
  }
  return frames.finish();
}

GstFlowReturn transform(GstBaseTransform* base, GstBuffer* input, GstBuffer* output) {
  const Side &in = own(base).in, &out = own(base).out;
  gst_buffer_copy_into(output, input, GST_BUFFER_COPY_META, 0, -1);

  GstVideoInfo unturned = out.info;
  if (flip_of(base).swaps) {
    gst_video_info_set_format(&unturned, out.info.finfo->format, out.info.height, out.info.width);
    unturned.colorimetry = out.info.colorimetry;
    unturned.fps_n = out.info.fps_n;
    unturned.fps_d = out.info.fps_d;
  }
  Buffer plain = in.is_nvmm ? read_surface(input, in.info) : Buffer(gst_buffer_ref(input));
  // GStreamer's converter would dither deep samples even with nothing to change.
  if (in.info.finfo != out.info.finfo || in.info.width != unturned.width ||
      in.info.height != unturned.height || crops(base) || !in.is_nvmm ||
      in.info.colorimetry.matrix != out.info.colorimetry.matrix) {
    plain = converted(plain.get(), in.info, crop_of(base), unturned);
  }
  if (value_of(base, "flip-method") != 0) {
    plain = flipped(plain.get(), unturned, flip_of(base), out.info);
  }
  if (out.is_nvmm) {
    write_surface(output, plain.get(), out.info);
    return GST_FLOW_OK;
  }
  // The layout of the input, which came along with the other metas, does not hold here.
  while (GstVideoMeta* layout = gst_buffer_get_video_meta(output)) {
    layout->meta.flags = GST_META_FLAG_NONE;
    gst_buffer_remove_meta(output, &layout->meta);
  }
  GstMapInfo mapped;
  gst_buffer_map(plain.get(), &mapped, GST_MAP_READ);
  gst_buffer_fill(output, 0, mapped.data, mapped.size);
  gst_buffer_unmap(plain.get(), &mapped);
  return GST_FLOW_OK;
}

void jetson_converter_class_init(JetsonConverterClass* klass) {
  constexpr const char* kCaps =
      "video/x-raw(memory:NVMM), format={NV12, I420, P010_10LE, RGBA}, width=[1, max],"
      " height=[1, max], framerate=[0/1, 2147483647/1];"
      " video/x-raw, format={I420, NV12, P010_10LE, RGBA, BGRx, GRAY8, UYVY, YUY2, Y42B, Y444},"
      " width=[1, max], height=[1, max], framerate=[0/1, 2147483647/1]";
  describe(klass, "Filter/Converter/Video/Scaler", kCaps, kCaps,
           {choice("flip-method", "JetsonFlipMethod",
                   {"none", "counterclockwise", "rotate-180", "clockwise", "horizontal-flip",
                    "upper-right-diagonal", "vertical-flip", "upper-left-diagonal"}),
            number("output-buffers", 4, 1), number("left"), number("right"), number("top"),
            number("bottom"), flag("bl-output", true), number("interpolation-method")});
  klass->parent.transform_caps = transform_caps;
  klass->parent.fixate_caps = fixate_caps;
  klass->parent.set_caps = set_caps;
  klass->parent.transform_size = transform_size;
  klass->parent.decide_allocation = decide_allocation;
  klass->parent.transform = transform;
}

void jetson_converter_init(JetsonConverter* /*converter*/) {}

}  // namespace

GType converter_type() { return jetson_converter_get_type(); }

}  // namespace jetson
