project('nmsfilter', 'c', 'cpp',
  version: '1.1.0',
  license: 'MIT',
  meson_version: '>= 0.61',
  default_options: ['cpp_std=c++17', 'buildtype=release', 'warning_level=2'])

cpp = meson.get_compiler('cpp')
fs = import('fs')
pkgconfig = import('pkgconfig')

# A fused multiply-add rounds once instead of twice, which would change results between machines.
add_project_arguments('-ffp-contract=off', language: 'cpp')

# Headers are included by their path from the top folder, here and once installed.
top_include = include_directories('.')
header_folder = 'nmsfilter-1.0'

subdir('nms')
subdir('cuda')
if get_option('python_only')
  subdir('python')
  subdir_done()
endif
subdir('detectors')
subdir('formats')
subdir('tracking')
subdir('tools')
if not get_option('library_only')
  subdir('imaging')
  subdir('detectors/opencv')
  subdir('detectors/cnn')
  subdir('gst')
  subdir('nvinfer')
  subdir('pipelines')
  subdir('video')
endif

if get_option('tests').allowed() and not meson.is_subproject()
  if not get_option('library_only')
    subdir('python')
  endif
  subdir('tests')
  if not get_option('library_only')
    subdir('benchmarks')
  endif
endif
