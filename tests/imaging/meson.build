if not have_vision
  subdir_done()
endif

test('painters',
  executable('test-painters', 'painters_test.cpp',
    dependencies: [cuda_dep, emulator_dep, imaging_dep, test_support_dep],
    override_options: test_options),
  env: cuda_test_env,
  depends: emulator_libs,
  timeout: 600)
