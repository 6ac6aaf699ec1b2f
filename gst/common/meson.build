gst_common_deps = [gstnms_dep, gst_base_dep, gst_video_dep, cuda_internal_dep]

gst_common_dep = declare_dependency(
  link_with: static_library('gst-common',
    'cuda_context.cpp', 'element.cpp', 'errors.cpp', 'packed.cpp', 'properties.cpp',
    dependencies: gst_common_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_common_deps)
