highway_dep = dependency('libhwy', version: '>= 1.0', include_type: 'system')

# What the back ends, the element and the command line share, and users do not see.
nms_internal_lib = static_library('nms-internal',
  'check.cpp', 'reference.cpp', 'settings.cpp',
  include_directories: top_include,
  gnu_symbol_visibility: 'hidden',
  pic: true)

nms_lib = shared_library('nmsfilter',
  'workspace.cpp',
  include_directories: top_include,
  link_with: nms_internal_lib,
  dependencies: highway_dep,
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true)

nms_dep = declare_dependency(link_with: nms_lib, include_directories: top_include)
nms_internal_dep = declare_dependency(link_with: nms_internal_lib, dependencies: nms_dep)

install_headers('nms.h', subdir: header_folder / 'nms')
pkgconfig.generate(nms_lib,
  filebase: 'nmsfilter-1.0',
  description: 'Exact non-maximum suppression',
  subdirs: header_folder)
meson.override_dependency('nmsfilter-1.0', nms_dep)
