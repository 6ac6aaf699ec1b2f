gst_version = '>= 1.20'
gst_dep = dependency('gstreamer-1.0', version: gst_version, include_type: 'system')
gst_base_dep = dependency('gstreamer-base-1.0', version: gst_version, include_type: 'system')
gst_video_dep = dependency('gstreamer-video-1.0', version: gst_version, include_type: 'system')

plugin_install_dir = get_option('libdir') / 'gstreamer-1.0'
plugin_args = [
  '-DPACKAGE="@0@"'.format(meson.project_name()),
  '-DNMSFILTER_VERSION="@0@"'.format(meson.project_version()),
]
# Every plugin of this build, for tests and benchmarks to depend on.
plugins = []

subdir('nms')
subdir('introspection')
subdir('common')
subdir('deepstream')
subdir('nvmm')
subdir('adapters')
subdir('tensors')
subdir('filter')
subdir('elements')
subdir('vision')
subdir('mqtt')
