if have_vision and is_variable('rtsp_server')
  benchmark('fleet', find_program('run.sh'),
    env: {'RTSP_SERVER': rtsp_server.full_path()},
    depends: [plugins, rtsp_server])
endif
