tensor_meta_dep = dependency('gstreamer-analytics-1.0', version: '>= 1.26', required: false,
  include_type: 'system')
if tensor_meta_dep.found()
  tensor_meta_dep = declare_dependency(compile_args: '-DNMSFILTER_HAVE_TENSOR_META',
    dependencies: tensor_meta_dep)
endif

gst_tensors_deps = [gst_common_dep, decoders_dep, tensor_meta_dep]
gst_tensors_dep = declare_dependency(
  link_with: static_library('gst-tensors', 'analytics.cpp', 'attached.cpp',
    dependencies: gst_tensors_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_tensors_deps)
