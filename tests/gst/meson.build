gst_check_dep = dependency('gstreamer-check-1.0', include_type: 'system')

# Has no Boost.Test in it, so benchmarks can use it too.
harness_dep = declare_dependency(
  link_with: static_library('test-harness', 'detections.cpp', 'glib_locks.cpp', 'harness.cpp',
    cpp_args: '-DNMSFILTER_BUILD_DIR="@0@"'.format(meson.project_build_root()),
    dependencies: [gst_check_dep, gst_adapters_dep],
    override_options: test_options),
  dependencies: [gst_check_dep, gst_adapters_dep])
gst_test_dep = declare_dependency(dependencies: [harness_dep, test_support_dep])

test('filter', executable('test-filter',
    'analytics_groups.cpp', 'analytics_test.cpp', 'filter_test.cpp', 'roi_test.cpp',
    'rotated_test.cpp',
    dependencies: [formats_dep, gst_filter_dep, gst_test_dep],
    export_dynamic: true,  # The plugin must find the stand-in for groups.
    override_options: test_options),
  depends: core_plugin,
  timeout: 300)

test('geometry', executable('test-geometry', 'geometry_test.cpp',
    dependencies: gst_test_dep,
    override_options: test_options),
  depends: plugins,
  timeout: 300)

test('recording', executable('test-recording', 'batch_test.cpp', 'recording_test.cpp',
    cpp_args: '-DNMS_BOXES="@0@"'.format(nms_boxes.full_path()),
    dependencies: [cuda_dep, formats_dep, gst_test_dep],
    override_options: test_options),
  env: cuda_test_env,
  depends: [core_plugin, emulator_libs, nms_boxes],
  timeout: 300)

test_lifecycle = executable('test-lifecycle', 'lifecycle_test.cpp',
  dependencies: [formats_dep, gst_test_dep],
  override_options: test_options)
test('lifecycle', test_lifecycle, depends: plugins, timeout: 300)

test_cuda_filter = executable('test-cuda-filter', 'cuda_test.cpp',
  dependencies: [emulator_dep, gst_test_dep],
  override_options: test_options)
test('cuda-filter', test_cuda_filter,
  env: cuda_test_env,
  depends: emulator_libs + plugins,
  timeout: 300)
if have_emulator
  test('cuda-filter-ptx', test_cuda_filter,
    args: '--run_test=cuda_filter/a_second_filter*,a_batch*,a_later_reader*,more_survivors*',
    env: ptx_env,
    depends: emulator_libs + plugins,
    timeout: 300)
endif
