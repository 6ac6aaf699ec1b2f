if not have_emulator
  subdir_done()
endif

benchmark('cuda', executable('bench-cuda', 'main.cpp',
    dependencies: [device_frame_dep, workloads_dep],
    override_options: ['optimization=1'],
    build_by_default: false),
  env: cuda_test_env,
  depends: emulator_libs)

ptxas = find_program('ptxas', dirs: nvcc_folder)
resources_dep = declare_dependency(
  link_with: static_library('kernel-resources', 'resources.cpp', '../../tests/emulator/ptx/image.cpp',
    cpp_args: '-DNMSFILTER_PTXAS="@0@"'.format(ptxas.full_path()),
    dependencies: [cuda_header_dep, lz4_dep, test_tools_dep, zstd_dep],
    override_options: test_options,
    build_by_default: false),
  dependencies: test_tools_dep)

benchmark('cuda-occupancy', executable('bench-cuda-occupancy', 'occupancy.cpp',
    dependencies: resources_dep,
    override_options: test_options,
    build_by_default: false),
  args: kernel_fatbins,
  workdir: meson.project_build_root())

test('kernel-resources', executable('test-kernel-resources', 'resources_test.cpp',
  dependencies: [resources_dep, test_support_dep],
  override_options: test_options))
