if have_vision and is_variable('rtsp_server')
  test('fleet', find_program('run.sh'),
    env: {'RTSP_SERVER': rtsp_server.full_path()},
    depends: [plugins, rtsp_server],
    timeout: 900)
endif
