if not have_emulator
  subdir_done()
endif

benchmark('cuda', executable('bench-cuda', 'main.cpp',
    dependencies: [device_frame_dep, workloads_dep],
    override_options: ['optimization=1'],
    build_by_default: false),
  env: cuda_test_env,
  depends: emulator_libs)
