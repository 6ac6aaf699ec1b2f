# It shows how each kind of result is reported.
report_sample = executable('report-sample', 'report_sample.cpp',
  dependencies: test_support_dep,
  override_options: test_options)

test('scripts',
  executable('test-scripts', 'scripts_test.cpp',
    dependencies: test_support_dep,
    override_options: test_options),
  env: {'REPORT_SAMPLE': report_sample.full_path()},
  depends: report_sample,
  timeout: 120)

test('accuracy',
  executable('test-accuracy', 'accuracy_test.cpp',
    cpp_args: '-DNMS_BOXES="@0@"'.format(nms_boxes.full_path()),
    dependencies: test_support_dep,
    override_options: test_options),
  depends: nms_boxes,
  timeout: 180)
