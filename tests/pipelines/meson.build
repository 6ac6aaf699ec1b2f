rtsp_server_dep = dependency('gstreamer-rtsp-server-1.0', include_type: 'system', required: false)
if sanitized or not rtsp_server_dep.found()
  subdir_done()
endif

streams_example = executable('streams', '../../pipelines/embedding/streams.cpp',
  dependencies: gstnms_dep)
rtsp_server = executable('rtsp-server', 'rtsp_server.cpp', dependencies: rtsp_server_dep)

pipelines_variables = {
  'STREAMS_EXAMPLE': streams_example.full_path(),
  'RTSP_SERVER': rtsp_server.full_path(),
  'GI_TYPELIB_PATH': meson.project_build_root() / 'gst/introspection',
}
pipelines_test = executable('test-pipelines', 'pipelines_test.cpp',
  dependencies: test_support_dep,
  override_options: test_options)

foreach name : have_jetson ? ['pipelines', 'pipelines-jetson'] : ['pipelines']
  is_board = name == 'pipelines-jetson'
  env = environment(pipelines_variables)
  env.set('GST_REGISTRY',
    meson.project_build_root() / (is_board ? 'registry-jetson.bin' : 'registry.bin'))
  env.set('GST_PLUGIN_PATH', is_board ? [jetson_folder] : [], meson.project_build_root() / 'gst')
  env.prepend('LD_LIBRARY_PATH', is_board ? jetson_settings['LD_LIBRARY_PATH'] : [],
    meson.project_build_root() / 'gst/nms')
  test(name, pipelines_test,
    args: is_board ? '--run_test=jetson' : '--run_test=!jetson',
    env: env,
    depends: [plugins, typelibs, streams_example, rtsp_server, is_board ? jetson_libs : []],
    timeout: 240)
endforeach
