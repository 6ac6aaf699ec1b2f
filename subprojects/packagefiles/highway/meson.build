# The part of Highway that this project uses. Highway's own Meson files came in a later release, and
# need a newer Meson than Ubuntu 22.04 has.
project('highway', 'cpp', version: '1.2.0', license: 'Apache-2.0 OR BSD-3-Clause',
  meson_version: '>= 0.61')

# libnmsfilter exports this copy, so that tests and benchmarks can choose its instruction set. The
# new namespace keeps it apart from any other Highway in the process.
rename = '-Dhwy=nmsfilter_hwy'
headers = include_directories('.', is_system: true)

hwy_dep = declare_dependency(
  link_with: static_library('hwy',
    'hwy/abort.cc', 'hwy/aligned_allocator.cc', 'hwy/per_target.cc', 'hwy/targets.cc',
    cpp_args: rename,
    include_directories: headers,
    override_options: ['cpp_std=c++17', 'warning_level=0', 'werror=false'],
    pic: true),
  compile_args: rename,
  include_directories: headers)

install_data('LICENSE-BSD3', rename: 'LICENSE.highway',
  install_dir: get_option('datadir') / 'doc/nmsfilter')
