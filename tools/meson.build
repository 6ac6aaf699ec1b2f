cli11_dep = dependency('CLI11', version: '>= 2.1', include_type: 'system')

# Runs once, and builds several times faster this way.
command_line_lib = static_library('command-line', 'main.cpp',
  cpp_args: '-DNMSFILTER_VERSION="@0@"'.format(meson.project_version()),
  dependencies: [cli11_dep, formats_dep],
  override_options: ['optimization=0'])

nms_boxes = executable('nms-boxes', 'commands.cpp', 'filter.cpp', 'suppressor.cpp',
  link_whole: command_line_lib,
  dependencies: [cuda_dep, formats_dep],
  install: true)
