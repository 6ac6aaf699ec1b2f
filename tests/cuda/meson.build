if not have_emulator
  subdir_done()
endif

device_frame_dep = declare_dependency(
  link_with: static_library('device-frame', 'device_frame.cpp',
    dependencies: cuda_internal_dep,
    override_options: test_options),
  dependencies: [cuda_internal_dep, emulator_dep])

test('cuda-engine',
  executable('cuda-engine', 'engine.cpp',
    dependencies: [conformance_dep, device_frame_dep],
    override_options: test_options),
  env: cuda_test_env, depends: emulator_libs, timeout: 600)

test('cuda-stand-in',
  executable('cuda-stand-in', 'promises.cpp', 'stand-in.cpp',
    dependencies: [cuda_header_dep, device_frame_dep, scenes_dep, test_support_dep],
    override_options: test_options),
  env: emulator_env, depends: emulator_libs, timeout: 600)
