gst_common_deps = [declare_dependency(link_with: gstnms_internal_lib), gstnms_dep,
  gst_base_dep, gst_video_dep, device_decoder_dep, labels_dep,
  dependency('threads')]

gst_common_dep = declare_dependency(
  link_with: static_library('gst-common',
    'cuda_context.cpp', 'decoded.cpp', 'element.cpp', 'errors.cpp', 'labels.cpp', 'packed.cpp',
    'properties.cpp', 'workers.cpp',
    dependencies: gst_common_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_common_deps)
