highway = dependency('libhwy', version: '>= 1.0', include_type: 'system', required: false)
if not highway.found()
  highway_source = subproject('highway', required: false)
  assert(highway_source.found(), 'Highway 1.0 or later is not installed, and could not be ' +
    'downloaded. Install libhwy-dev and pkg-config (Debian, Ubuntu 24.04) or highway-devel ' +
    '(Fedora), or save the archive that subprojects/highway.wrap names in subprojects/packagecache.')
  highway = highway_source.get_variable('hwy_dep')
endif

highway_dep = declare_dependency(
  dependencies: highway,
  # The engine keeps vectors in structs, which those of no fixed size cannot be. NEON serves there.
  # SSSE3 without SSE4 is too rare to be worth a copy of the engine.
  compile_args: '-DHWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)')

# What the back ends, the element and the command line share, and users do not see.
nms_internal_lib = static_library('nms-internal',
  'check.cpp', 'reference.cpp', 'settings.cpp',
  include_directories: top_include,
  gnu_symbol_visibility: 'hidden',
  pic: true)

# These checks give every vector a place in memory, and the engine then takes minutes to compile.
engine_args = not get_option('b_sanitize').contains('address') ? [] : cpp.get_supported_arguments(
  '-fno-sanitize-address-use-after-scope',
  '-fno-sanitize=null,alignment,vptr,object-size,pointer-overflow')

nms_lib = shared_library('nmsfilter',
  'workspace.cpp',
  'cpu/engine.cpp', 'cpu/frame.cpp', 'cpu/result.cpp', 'cpu/scratch.cpp',
  include_directories: top_include,
  link_with: nms_internal_lib,
  cpp_args: engine_args,
  dependencies: highway_dep,
  # The hot loops are unrolled by hand, so -O3 would only take longer to build.
  override_options: get_option('optimization') == '3' ? ['optimization=2'] : [],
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
