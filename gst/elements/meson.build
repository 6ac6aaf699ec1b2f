element_sources = files('plugin.cpp')
element_deps = [gst_adapters_dep]

element_sources += files('filter.cpp')
element_deps += [gst_filter_dep, formats_dep]

element_sources += files('decode.cpp')
element_deps += [device_decoder_dep, formats_dep, gst_tensors_dep]

element_sources += files('playback.cpp', 'record.cpp', 'replay.cpp', 'replay_frame.cpp')
element_deps += [cuda_driver_dep, formats_dep]

element_sources += files('tracker.cpp')
element_deps += [tracking_dep]

core_plugin = shared_library('gstnmsfilter', element_sources,
  cpp_args: plugin_args,
  dependencies: element_deps,
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: plugin_install_dir)
plugins += core_plugin
