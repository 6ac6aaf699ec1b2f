boost_test_dep = dependency('boost', modules: 'unit_test_framework', include_type: 'system',
  required: get_option('tests'))
if not boost_test_dep.found()
  subdir_done()
endif

# Test code is not hot, and builds several times faster this way.
test_options = ['optimization=0']

test_support_dep = declare_dependency(
  link_whole: static_library('test-support', 'support/data.cpp', 'support/main.cpp',
    cpp_args: '-DNMSFILTER_SOURCE_DIR="@0@"'.format(meson.project_source_root()),
    dependencies: [boost_test_dep, nms_dep],
    override_options: test_options),
  dependencies: [boost_test_dep, nms_internal_dep])
subdir('gst')
