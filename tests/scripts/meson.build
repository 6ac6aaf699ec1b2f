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
