if not have_vision
  subdir_done()
endif

plugins += shared_library('gstnmsvision',
  'cascade_detect.cpp', 'cnn_face_detect.cpp', 'frame.cpp', 'overlay.cpp', 'plugin.cpp',
  cpp_args: plugin_args,
  dependencies: [gst_adapters_dep, runners_dep],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
