gst_tensors_deps = [gst_common_dep, decoders_dep]
gst_tensors_dep = declare_dependency(
  link_with: static_library('gst-tensors', 'analytics.cpp', 'attached.cpp', 'download.cpp',
    'input_geometry.cpp',
    dependencies: gst_tensors_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_tensors_deps)
