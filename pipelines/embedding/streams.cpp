// Finds the faces in several videos in one process, and reads the survivors in a pad probe.
//
//   g++ -std=c++17 streams.cpp -o streams $(pkg-config --cflags --libs gstreamer-nms-1.0)
//   ./streams face_detection_yunet_2023mar.onnx first.mkv second.mp4
#include <gst/gst.h>
#include <gst/nms/nms.h>

namespace {

constexpr const char* kStream =
    "uridecodebin name=source ! videoconvert"
    " ! cnnfacedetect name=detector ! nmsfilter name=filter iou-threshold=0.3 ! fakesink";

// Each stream calls this on a thread of its own.
GstPadProbeReturn print_survivors(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer stream) {
  GstBuffer* buffer = GST_PAD_PROBE_INFO_BUFFER(info);
  const GstNmsMeta* meta = gst_nms_meta_get(buffer, 0);
  if (meta == nullptr) return GST_PAD_PROBE_OK;  // A detector with an interval skips frames.

  // This costs nothing for host memory. From CUDA memory it downloads the survivors alone.
  g_autoptr(GError) error = nullptr;
  const GstNmsDetections* faces =
      gst_nms_detections_on_host(gst_nms_meta_get_survivors(meta), &error);
  if (faces == nullptr) {
    g_printerr("%s\n", error->message);
    return GST_PAD_PROBE_OK;
  }

  const guint count = gst_nms_detections_get_count(faces);
  g_autoptr(GString) line = g_string_new(nullptr);
  g_string_printf(line, "stream %d at %" G_GUINT64_FORMAT " ms: %u faces", GPOINTER_TO_INT(stream),
                  GST_TIME_AS_MSECONDS(GST_BUFFER_PTS(buffer)), count);
  if (count > 0) {
    GstNmsBox best;
    gst_nms_detections_get_box(faces, 0, &best);
    g_string_append_printf(line, ", best %.2f at %.0f,%.0f", gst_nms_detections_get_score(faces, 0),
                           best.x1, best.y1);
  }
  g_print("%s\n", line->str);
  return GST_PAD_PROBE_OK;
}

bool add_stream(GstBin* pipeline, int stream, const char* model, const char* video,
                GError** error) {
  g_autofree gchar* uri =
      gst_uri_is_valid(video) ? g_strdup(video) : gst_filename_to_uri(video, error);
  if (uri == nullptr) return false;
  GstElement* bin = gst_parse_bin_from_description_full(kStream, FALSE, nullptr,
                                                        GST_PARSE_FLAG_FATAL_ERRORS, error);
  if (bin == nullptr) return false;
  gst_bin_add(pipeline, bin);
  gst_child_proxy_set(GST_CHILD_PROXY(bin), "source::uri", uri, "detector::model", model, nullptr);

  g_autoptr(GstElement) filter = gst_bin_get_by_name(GST_BIN(bin), "filter");
  g_autoptr(GstPad) pad = gst_element_get_static_pad(filter, "src");
  gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, print_survivors, GINT_TO_POINTER(stream),
                    nullptr);
  return true;
}

void play_to_the_end(GstElement* pipeline, GError** error) {
  gst_element_set_state(pipeline, GST_STATE_PLAYING);
  g_autoptr(GstBus) bus = gst_element_get_bus(pipeline);
  g_autoptr(GstMessage) end = gst_bus_timed_pop_filtered(
      bus, GST_CLOCK_TIME_NONE, static_cast<GstMessageType>(GST_MESSAGE_EOS | GST_MESSAGE_ERROR));
  if (GST_MESSAGE_TYPE(end) == GST_MESSAGE_ERROR) gst_message_parse_error(end, error, nullptr);
  gst_element_set_state(pipeline, GST_STATE_NULL);
}

}  // namespace

int main(int argc, char** argv) {
  gst_init(&argc, &argv);
  if (argc < 3) {
    g_printerr("usage: streams MODEL VIDEO...\n");
    return 2;
  }

  g_autoptr(GError) error = nullptr;
  g_autoptr(GstElement) pipeline = gst_pipeline_new(nullptr);
  bool is_built = true;
  for (int i = 2; i < argc && is_built; ++i) {
    is_built = add_stream(GST_BIN(pipeline), i - 2, argv[1], argv[i], &error);
  }
  if (is_built) play_to_the_end(pipeline, &error);
  if (error != nullptr) g_printerr("streams: %s\n", error->message);
  return error == nullptr ? 0 : 1;
}
