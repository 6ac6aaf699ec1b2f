if not have_vision
  subdir_done()
endif

video_frame_dep = declare_dependency(
  link_with: static_library('video-frame', 'frame.cpp',
    dependencies: [gst_common_dep, imaging_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true))

plugins += shared_library('gstnmsvision',
  'cascade_detect.cpp', 'cnn_face_detect.cpp', 'overlay.cpp', 'plugin.cpp',
  cpp_args: plugin_args,
  dependencies: [gst_adapters_dep, runners_dep, video_frame_dep],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
