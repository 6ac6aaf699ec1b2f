// nvv4l2h264enc: NVMM alone to H.264. Like the engine, it reads a frame some time after it got it.
#include <gst/video/gstvideoencoder.h>

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
}

#include "tests/jetson/board.h"
#include "tests/jetson/buffers.h"
#include "tests/jetson/elements.h"

namespace jetson {
namespace {

constexpr unsigned kFramesHeld = 1;
constexpr unsigned kLateFrame = 5;

struct JetsonEncoder {
  GstVideoEncoder parent;
  AVCodecContext* codec;
  GstVideoInfo info;
};

struct JetsonEncoderClass {
  GstVideoEncoderClass parent;
};

G_DEFINE_TYPE(JetsonEncoder, jetson_encoder, GST_TYPE_VIDEO_ENCODER)  // NOLINT

JetsonEncoder& own(GstVideoEncoder* base) { return *reinterpret_cast<JetsonEncoder*>(base); }

gboolean open(GstVideoEncoder* base) {
  if (setting("ENCODER") != "broken") return TRUE;
  GST_ELEMENT_ERROR(base, RESOURCE, NOT_FOUND, ("the encoder's device cannot be opened"), (NULL));
  return FALSE;
}

gboolean stop(GstVideoEncoder* base) {
  avcodec_free_context(&own(base).codec);
  return TRUE;
}

/// With no delay in x264, each frame gives one packet at once.
GstFlowReturn encode(GstVideoEncoder* base, GstVideoCodecFrame* frame) {
  const GstVideoInfo& info = own(base).info;
  AVFrame* picture = av_frame_alloc();
  picture->format = own(base).codec->pix_fmt;
  picture->width = info.width;
  picture->height = info.height;
  picture->pts = frame->system_frame_number;
  av_frame_get_buffer(picture, 0);
  copy_planes(read_surface(frame->input_buffer, info).get(), info, picture->data, picture->linesize,
              GST_MAP_READ);
  avcodec_send_frame(own(base).codec, picture);
  av_frame_free(&picture);

  AVPacket* packet = av_packet_alloc();
  const bool has_packet = avcodec_receive_packet(own(base).codec, packet) == 0;
  if (has_packet) frame->output_buffer = gst_buffer_new_memdup(packet->data, packet->size);
  if ((packet->flags & AV_PKT_FLAG_KEY) != 0) GST_VIDEO_CODEC_FRAME_SET_SYNC_POINT(frame);
  av_packet_free(&packet);
  const GstFlowReturn flow = gst_video_encoder_finish_frame(base, frame);
  return has_packet ? flow : GST_FLOW_ERROR;
}

GstFlowReturn encode_all_but(GstVideoEncoder* base, unsigned kept) {
  GstFlowReturn flow = GST_FLOW_OK;
  GList* frames = gst_video_encoder_get_frames(base);
  for (GList* next = frames; next != nullptr; next = next->next) {
    auto* frame = static_cast<GstVideoCodecFrame*>(next->data);
    if (flow == GST_FLOW_OK && g_list_length(next) > kept) {
      flow = encode(base, frame);
    } else {
      gst_video_codec_frame_unref(frame);
    }
  }
  g_list_free(frames);
  return flow;
}

GstFlowReturn handle_frame(GstVideoEncoder* base, GstVideoCodecFrame* frame) {
  const bool fails =
      setting("ENCODER") == "fails-later" && frame->system_frame_number == kLateFrame;
  gst_video_codec_frame_unref(frame);
  if (fails) {
    GST_ELEMENT_ERROR(base, RESOURCE, FAILED, ("the encoder cannot process this frame"), (NULL));
    return GST_FLOW_ERROR;
  }
  return encode_all_but(base, kFramesHeld);
}

GstFlowReturn finish(GstVideoEncoder* base) { return encode_all_but(base, 0); }

gboolean set_format(GstVideoEncoder* base, GstVideoCodecState* state) {
  finish(base);
  stop(base);
  const GstVideoInfo& info = own(base).info = state->info;
  const AVCodec* x264 = avcodec_find_encoder_by_name("libx264");
  if (x264 == nullptr) return FALSE;
  AVCodecContext* codec = own(base).codec = avcodec_alloc_context3(x264);
  codec->width = info.width;
  codec->height = info.height;
  codec->pix_fmt =
      info.finfo->format == GST_VIDEO_FORMAT_NV12 ? AV_PIX_FMT_NV12 : AV_PIX_FMT_YUV420P;
  codec->time_base = info.fps_n > 0 ? AVRational{info.fps_d, info.fps_n} : AVRational{1, 30};
  codec->bit_rate = value_of(base, "bitrate");
  codec->gop_size = value_of(base, "iframeinterval");
  av_opt_set(codec->priv_data, "preset", "ultrafast", 0);
  av_opt_set(codec->priv_data, "tune", "zerolatency", 0);
  av_log_set_level(AV_LOG_ERROR);
  GstCaps* caps = gst_pad_get_pad_template_caps(GST_VIDEO_ENCODER_SRC_PAD(base));
  gst_video_codec_state_unref(gst_video_encoder_set_output_state(base, caps, state));
  return avcodec_open2(codec, x264, nullptr) == 0 ? TRUE : FALSE;
}

gboolean propose_allocation(GstVideoEncoder* /*base*/, GstQuery* query) {
  gst_query_add_allocation_pool(query, nullptr, sizeof(NvBufSurface), kFramesHeld + 1, 0);
  return TRUE;
}

void jetson_encoder_class_init(JetsonEncoderClass* klass) {
  describe(
      klass, "Codec/Encoder/Video",
      "video/x-raw(memory:NVMM), format={I420, NV12}, width=[1, max], height=[1, max],"
      " framerate=[0/1, 2147483647/1]",
      "video/x-h264, stream-format=byte-stream, alignment=au",
      {number("bitrate", 4000000), number("peak-bitrate"), number("iframeinterval", 30),
       number("idrinterval", 256), number("quant-i-frames"), number("quant-p-frames"),
       flag("ratecontrol-enable", true), flag("insert-sps-pps"), flag("insert-vui"),
       flag("maxperf-enable"),
       choice("control-rate", "JetsonRateControl", {"variable_bitrate", "constant_bitrate"}, 1),
       number("profile"), number("preset-level", 1)});
  klass->parent.open = open;
  klass->parent.stop = stop;
  klass->parent.set_format = set_format;
  klass->parent.propose_allocation = propose_allocation;
  klass->parent.handle_frame = handle_frame;
  klass->parent.finish = finish;
}

void jetson_encoder_init(JetsonEncoder* /*encoder*/) {}

}  // namespace

GType encoder_type() { return jetson_encoder_get_type(); }

}  // namespace jetson
