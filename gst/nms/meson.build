gstnms_headers = files('detections.h', 'meta.h', 'nms.h', 'tensors.h')

# What the library and the plugins share, and users do not see.
gstnms_internal_lib = static_library('gstnms-internal', 'arrays.cpp', 'coordinates.cpp', 'room.cpp',
  include_directories: top_include,
  dependencies: gst_video_dep,
  gnu_symbol_visibility: 'hidden',
  pic: true)

gstnms_lib = shared_library('gstnms-1.0',
  'detections.cpp', 'download.cpp', 'meta.cpp', 'tensors.cpp',
  include_directories: top_include,
  link_with: gstnms_internal_lib,
  dependencies: [gst_video_dep, cuda_internal_dep],
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true)

gstnms_dep = declare_dependency(link_with: gstnms_lib, include_directories: top_include,
  dependencies: gst_dep)

install_headers(gstnms_headers, subdir: header_folder / 'gst/nms')
pkgconfig.generate(gstnms_lib,
  filebase: 'gstreamer-nms-1.0',
  description: 'Packed detections on GStreamer buffers',
  requires: 'gstreamer-1.0',
  subdirs: header_folder)
meson.override_dependency('gstreamer-nms-1.0', gstnms_dep)
