if not have_emulator
  subdir_done()
endif

test('cuda-stand-in',
  executable('stand-in', 'stand-in.cpp',
    dependencies: [test_support_dep, cuda_internal_dep, cuda_header_dep, emulator_dep],
    override_options: test_options),
  env: emulator_env, depends: emulator_libs, suite: 'cuda')
