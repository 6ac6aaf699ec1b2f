// nvv4l2decoder: 8-bit 4:2:0 H.264 to block-linear NVMM alone, with numFilled left at 0.
#include <gst/video/gstvideodecoder.h>

extern "C" {
#include <libavcodec/avcodec.h>
}

#include "tests/jetson/board.h"
#include "tests/jetson/buffers.h"
#include "tests/jetson/elements.h"

namespace jetson {
namespace {

constexpr int kLateFrame = 5;

struct JetsonDecoder {
  GstVideoDecoder parent;
  AVCodecContext* codec;
  AVFrame* picture;
  GstVideoCodecState *input, *output;
};

struct JetsonDecoderClass {
  GstVideoDecoderClass parent;
};

G_DEFINE_TYPE(JetsonDecoder, jetson_decoder, GST_TYPE_VIDEO_DECODER)  // NOLINT

JetsonDecoder& own(GstVideoDecoder* base) { return *reinterpret_cast<JetsonDecoder*>(base); }

gboolean start(GstVideoDecoder* base) {
  const AVCodec* h264 = avcodec_find_decoder(AV_CODEC_ID_H264);
  own(base).codec = avcodec_alloc_context3(h264);
  own(base).picture = av_frame_alloc();
  return avcodec_open2(own(base).codec, h264, nullptr) == 0 ? TRUE : FALSE;
}

gboolean stop(GstVideoDecoder* base) {
  avcodec_free_context(&own(base).codec);
  av_frame_free(&own(base).picture);
  g_clear_pointer(&own(base).input, gst_video_codec_state_unref);
  g_clear_pointer(&own(base).output, gst_video_codec_state_unref);
  return TRUE;
}

gboolean set_format(GstVideoDecoder* base, GstVideoCodecState* state) {
  g_clear_pointer(&own(base).input, gst_video_codec_state_unref);
  own(base).input = gst_video_codec_state_ref(state);
  return TRUE;
}

gboolean decide_allocation(GstVideoDecoder* base, GstQuery* query) {
  constexpr int kOwnSurfaces = 6;
  use_fixed_pool(query, kOwnSurfaces + value_of(base, "num-extra-surfaces"),
                 {NVBUF_MEM_DEFAULT, true, 0});
  return TRUE;
}

bool negotiate(GstVideoDecoder* base, const AVFrame& picture) {
  GstVideoCodecState*& output = own(base).output;
  if (output != nullptr && output->info.width == picture.width &&
      output->info.height == picture.height) {
    return true;
  }
  g_clear_pointer(&output, gst_video_codec_state_unref);
  output = gst_video_decoder_set_output_state(base, GST_VIDEO_FORMAT_NV12, picture.width,
                                              picture.height, own(base).input);
  if (picture.color_range == AVCOL_RANGE_JPEG) {
    output->info.colorimetry.range = GST_VIDEO_COLOR_RANGE_0_255;
  }
  output->caps = gst_video_info_to_caps(&output->info);
  gst_caps_set_features(output->caps, 0, gst_caps_features_new("memory:NVMM", nullptr));
  return gst_video_decoder_negotiate(base) != FALSE;
}

Buffer as_nv12(const AVFrame& picture, const GstVideoInfo& info) {
  Buffer plain(gst_buffer_new_allocate(nullptr, info.size, nullptr));
  GstMapInfo mapped;
  gst_buffer_map(plain.get(), &mapped, GST_MAP_WRITE);
  for (int component = 0; component < 3; ++component) {
    for (gssize y = 0; y < GST_VIDEO_INFO_COMP_HEIGHT(&info, component); ++y) {
      guint8* row = mapped.data + GST_VIDEO_INFO_COMP_OFFSET(&info, component) +
                    y * GST_VIDEO_INFO_COMP_STRIDE(&info, component);
      for (gssize x = 0; x < GST_VIDEO_INFO_COMP_WIDTH(&info, component); ++x) {
        row[x * GST_VIDEO_INFO_COMP_PSTRIDE(&info, component)] =
            picture.data[component][y * picture.linesize[component] + x];
      }
    }
  }
  gst_buffer_unmap(plain.get(), &mapped);
  return plain;
}

GstFlowReturn push_pictures(GstVideoDecoder* base) {
  const AVFrame& picture = *own(base).picture;
  GstFlowReturn flow = GST_FLOW_OK;
  while (flow == GST_FLOW_OK && avcodec_receive_frame(own(base).codec, own(base).picture) == 0) {
    const bool is_late = picture.pts == kLateFrame;
    if (setting("DECODER") == "broken" || (setting("DECODER") == "fails-later" && is_late) ||
        (picture.format != AV_PIX_FMT_YUV420P && picture.format != AV_PIX_FMT_YUVJ420P)) {
      GST_ELEMENT_ERROR(base, RESOURCE, FAILED, ("the decoder cannot process this frame"), (NULL));
      return GST_FLOW_ERROR;
    }
    if (!negotiate(base, picture)) return GST_FLOW_NOT_NEGOTIATED;
    GstVideoCodecFrame* frame = gst_video_decoder_get_frame(base, static_cast<int>(picture.pts));
    if (frame == nullptr) continue;
    if (setting("DECODER") == "drops" && is_late) {
      gst_video_decoder_release_frame(base, frame);
      continue;
    }
    flow = gst_video_decoder_allocate_output_frame(base, frame);
    if (flow != GST_FLOW_OK) {
      gst_video_decoder_release_frame(base, frame);
      break;
    }
    const GstVideoInfo& info = own(base).output->info;
    write_surface(frame->output_buffer, as_nv12(picture, info).get(), info);
    flow = gst_video_decoder_finish_frame(base, frame);
  }
  return flow;
}

GstFlowReturn handle_frame(GstVideoDecoder* base, GstVideoCodecFrame* frame) {
  AVPacket* packet = av_packet_alloc();
  av_new_packet(packet, static_cast<int>(gst_buffer_get_size(frame->input_buffer)));
  gst_buffer_extract(frame->input_buffer, 0, packet->data, packet->size);
  packet->pts = frame->system_frame_number;
  gst_video_codec_frame_unref(frame);
  avcodec_send_packet(own(base).codec, packet);
  av_packet_free(&packet);
  return push_pictures(base);
}

gboolean flush(GstVideoDecoder* base) {
  avcodec_flush_buffers(own(base).codec);
  return TRUE;
}

GstFlowReturn drain(GstVideoDecoder* base) {
  avcodec_send_packet(own(base).codec, nullptr);
  const GstFlowReturn flow = push_pictures(base);
  flush(base);
  return flow;
}

void jetson_decoder_class_init(JetsonDecoderClass* klass) {
  describe(klass, "Codec/Decoder/Video", "video/x-h264, stream-format=byte-stream, alignment=au",
           "video/x-raw(memory:NVMM), width=[1, 32768], height=[1, 32768], framerate=[0/1, "
           "2147483647/1]",
           {number("num-extra-surfaces", 1), flag("enable-max-performance"), flag("disable-dpb")});
  klass->parent.start = start;
  klass->parent.stop = stop;
  klass->parent.set_format = set_format;
  klass->parent.decide_allocation = decide_allocation;
  klass->parent.handle_frame = handle_frame;
  klass->parent.flush = flush;
  klass->parent.drain = klass->parent.finish = drain;
}

void jetson_decoder_init(JetsonDecoder* decoder) {
  gst_video_decoder_set_packetized(&decoder->parent, TRUE);
}

}  // namespace

GType decoder_type() { return jetson_decoder_get_type(); }

}  // namespace jetson
