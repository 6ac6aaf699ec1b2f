element_deps = [gst_filter_dep, gst_tensors_dep, device_decoder_dep, cuda_driver_dep, formats_dep,
  tracking_dep, cover_dep]

core_plugin = shared_library('gstnmsfilter',
  'cover.cpp', 'untag.cpp',
  'decode.cpp', 'filter.cpp', 'playback.cpp', 'playhead.cpp', 'plugin.cpp', 'record.cpp',
  'replay.cpp', 'replay_frame.cpp', 'tracker.cpp',
  cpp_args: plugin_args,
  dependencies: element_deps,
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
plugins += core_plugin
