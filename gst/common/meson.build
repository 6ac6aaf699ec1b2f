tensor_meta_dep = dependency('gstreamer-analytics-1.0', version: '>= 1.26', required: false,
  include_type: 'system')
if tensor_meta_dep.found()
  tensor_meta_dep = declare_dependency(compile_args: '-DNMSFILTER_HAVE_TENSOR_META',
    dependencies: tensor_meta_dep)
endif

gst_common_deps = [declare_dependency(link_with: gstnms_internal_lib), gstnms_dep,
  gst_base_dep, gst_video_dep, device_decoder_dep, labels_dep, tensor_meta_dep,
  dependency('threads')]

gst_common_dep = declare_dependency(
  link_with: static_library('gst-common',
    'cuda_context.cpp', 'decoded.cpp', 'delay.cpp', 'element.cpp', 'errors.cpp', 'labels.cpp', 'packed.cpp',
    'batch.cpp', 'placement.cpp', 'properties.cpp', 'stream.cpp', 'tensor_copy.cpp',
    'original.cpp', 'upstream.cpp', 'workers.cpp',
    dependencies: gst_common_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_common_deps)
