test('formats',
  executable('formats', 'readers.cpp', 'recordings.cpp', fuzz_checks,
    dependencies: [test_support_dep, formats_dep],
    override_options: test_options))
