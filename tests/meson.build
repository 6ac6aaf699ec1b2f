# Test code is not hot, and builds several times faster this way.
test_options = ['optimization=0']

# gst-launch-1.0 and Python cannot load plugins that were built with a sanitizer.
sanitized = get_option('b_sanitize') != 'none'

# Outside data, temporary files and other programs. It needs no Boost, so benchmarks use it too.
test_tools_dep = declare_dependency(
  link_with: static_library('test-tools',
    'support/data_path.cpp', 'support/files.cpp', 'support/process.cpp',
    cpp_args: '-DNMSFILTER_SOURCE_DIR="@0@"'.format(meson.project_source_root()),
    include_directories: top_include,
    override_options: test_options),
  include_directories: top_include)

boost_test_dep = dependency('boost', modules: 'unit_test_framework', include_type: 'system',
  required: get_option('tests'))
if not boost_test_dep.found()
  subdir_done()
endif

test_support_dep = declare_dependency(
  link_whole: static_library('test-support', 'support/data.cpp', 'support/main.cpp',
    dependencies: [boost_test_dep, test_tools_dep],
    override_options: test_options),
  dependencies: [boost_test_dep, nms_internal_dep, test_tools_dep])

subdir('conformance')
subdir('nms')
if get_option('library_only')
  subdir_done()
endif
subdir('scripts')
subdir('emulator')
subdir('gst')
subdir('mqtt')
subdir('cuda')
subdir('python')
subdir('decode')
subdir('fuzz')
subdir('formats')
subdir('tools')
subdir('tracking')
subdir('jetson')
subdir('deepstream')
subdir('nvinfer')
subdir('pipelines')
subdir('imaging')
subdir('vision')
subdir('video')
subdir('manual')
subdir('fleet')
