// Serves an H.264 Matroska file as a camera would, on loopback, and prints its port.
//
//   rtsp-server FILE PORT      (0 takes any free port)
#include <gst/rtsp-server/rtsp-server.h>

int main(int argc, char** argv) {
  gst_init(&argc, &argv);
  if (argc != 3) return 2;

  GstRTSPMediaFactory* factory = gst_rtsp_media_factory_new();
  g_autofree gchar* launch = g_strdup_printf(
      "( filesrc location=\"%s\" ! matroskademux ! h264parse ! rtph264pay name=pay0 )", argv[1]);
  gst_rtsp_media_factory_set_launch(factory, launch);
  gst_rtsp_media_factory_set_protocols(factory, GST_RTSP_LOWER_TRANS_TCP);

  GstRTSPServer* server = gst_rtsp_server_new();
  gst_rtsp_server_set_address(server, "127.0.0.1");
  gst_rtsp_server_set_service(server, argv[2]);
  gst_rtsp_mount_points_add_factory(gst_rtsp_server_get_mount_points(server), "/clip", factory);
  if (gst_rtsp_server_attach(server, nullptr) == 0) return 1;
  g_print("%d\n", gst_rtsp_server_get_bound_port(server));
  g_main_loop_run(g_main_loop_new(nullptr, FALSE));
}
