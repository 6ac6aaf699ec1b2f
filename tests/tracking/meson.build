test('tracking',
  executable('tracking', 'tracker.cpp',
    dependencies: [test_support_dep, tracking_dep],
    override_options: test_options))
