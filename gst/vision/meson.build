if not have_vision
  subdir_done()
endif

gst_tag_dep = dependency('gstreamer-tag-1.0', version: gst_version, include_type: 'system')
vision_deps = [gst_adapters_dep, gst_tag_dep, cnn_dep]

# Tests link this with NVMM code of their own.
video_frame_core_dep = declare_dependency(
  link_with: static_library('video-frame', 'frame.cpp',
    dependencies: [gst_adapters_dep, imaging_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: [gst_adapters_dep, imaging_dep])
video_frame_dep = declare_dependency(dependencies: [video_frame_core_dep, nvmm_dep])

vision_plugin = shared_library('gstnmsvision',
  'cascade_detect.cpp', 'cnn_config.cpp', 'cnn_detect.cpp', 'orientation.cpp', 'overlay.cpp',
  'plugin.cpp',
  cpp_args: plugin_args,
  dependencies: [video_frame_dep, vision_deps],
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
plugins += vision_plugin
