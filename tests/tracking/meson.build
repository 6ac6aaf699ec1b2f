test('tracking',
  executable('tracking', 'analytics.cpp', 'element.cpp', 'tracker.cpp',
    dependencies: [gst_test_dep, tracking_dep],
    override_options: test_options),
  depends: core_plugin,
  timeout: 120)
