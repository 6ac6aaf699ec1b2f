test('nms-boxes',
  executable('nms-boxes-test', 'nms-boxes.cpp', 'files.cpp',
    cpp_args: '-DNMS_BOXES="@0@"'.format(nms_boxes.full_path()),
    dependencies: [test_support_dep, cuda_dep, formats_dep],
    override_options: test_options),
  env: cuda_test_env, depends: [nms_boxes, emulator_libs])

# Only the system's Python sees the modules that apt installs.
test('nms-boxes-shapely', find_program('/usr/bin/python3', 'python3'),
  args: [files('shapely_test.py'), nms_boxes.full_path()],
  depends: nms_boxes, timeout: 120)
