rtsp_server_dep = dependency('gstreamer-rtsp-server-1.0', include_type: 'system', required: false)
if sanitized or not rtsp_server_dep.found()
  subdir_done()
endif

streams_example = executable('streams', '../../pipelines/embedding/streams.cpp',
  dependencies: gstnms_dep)
rtsp_server = executable('rtsp-server', 'rtsp_server.cpp', dependencies: rtsp_server_dep)

pipelines_env = environment({
  'STREAMS_EXAMPLE': streams_example.full_path(),
  'RTSP_SERVER': rtsp_server.full_path(),
  'GST_PLUGIN_PATH': meson.project_build_root() / 'gst',
  'GST_REGISTRY': meson.project_build_root() / 'registry.bin',
  'GI_TYPELIB_PATH': meson.project_build_root() / 'gst/introspection',
})
pipelines_env.prepend('LD_LIBRARY_PATH', meson.project_build_root() / 'gst/nms')

test('pipelines',
  executable('test-pipelines', 'pipelines_test.cpp',
    dependencies: test_support_dep,
    override_options: test_options),
  env: pipelines_env,
  depends: [plugins, typelibs, streams_example, rtsp_server],
  timeout: 240)
