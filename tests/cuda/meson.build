if not have_emulator
  subdir_done()
endif

device_frame_dep = declare_dependency(
  link_with: static_library('device-frame', 'device_frame.cpp',
    dependencies: [cuda_internal_dep, scenes_dep],
    override_options: test_options),
  dependencies: [cuda_internal_dep, emulator_dep])

engine_test = executable('cuda-engine', 'engine.cpp', 'small_frames.cpp',
  dependencies: [conformance_dep, device_frame_dep],
  override_options: test_options)
test('cuda-engine', engine_test, env: cuda_test_env, depends: emulator_libs, timeout: 600)

# The quick cases. `./run emulated --ptx ./run test cuda-engine` runs all.
test('cuda-engine-ptx', engine_test,
  args: ['--run_test=greedy_cases,method_cases,rotated_cases,refusals,onnx_cases',
    '--run_test=properties/greedy,paper,soft_linear,matrix,feature,vote,merge_connected',
    '--run_test=cuda_engine/each_frame_of_a_batch*,class_rules*,frames_of_several_groups*',
    '--run_test=small_frames'],
  env: ptx_env, depends: emulator_libs, timeout: 600)

# Between them and the product, the fat binaries have each kind of compression that nvcc offers.
has_lz4_mode = run_command(nvcc, '--help', check: true).stdout().contains('--compress-mode')
compression = {'faulty': ['--no-compress'], 'plain': has_lz4_mode ? ['--compress-mode=speed'] : []}
test_fatbins = []
foreach name, source : test_kernel_files
  test_fatbins += custom_target(name + '.fatbin', input: '../..' / source, output: name + '.fatbin',
    depend_files: '../../cuda/kernel.h',
    command: [nvcc, '-std=c++17', '--fmad=false', '-lineinfo', '-Wno-deprecated-gpu-targets',
      '-gencode=arch=@0@,code=@0@'.format(ptx), '-I', meson.project_source_root(),
      compression[name], '--fatbin', '@INPUT@', '-o', '@OUTPUT@'])
endforeach

test('cuda-stand-in',
  executable('cuda-stand-in', 'promises.cpp', 'ptx.cpp', 'stand-in.cpp',
    cpp_args: [
      '-DNMSFILTER_TEST_KERNELS="@0@"'.format(meson.current_build_dir()),
      '-DNMSFILTER_FAULTY_SOURCE="@0@"'.format(
        meson.project_source_root() / test_kernel_files['faulty'])],
    dependencies: [cuda_header_dep, device_frame_dep, scenes_dep, test_support_dep],
    override_options: test_options),
  env: emulator_env, depends: [emulator_libs, test_fatbins], timeout: 600)
