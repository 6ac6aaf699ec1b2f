# A stand-in libcuda.so.1 that runs the kernels on the CPU, from their source or from their PTX.
#
# A test that uses CUDA takes `depends: emulator_libs` and one of these:
#   env: cuda_test_env   a GPU where there is one, else the stand-in
#   env: emulator_env    always the stand-in, for its counters and failures
#   env: ptx_env         the same, with the kernels run from their PTX and checked
# Without nvcc there is no stand-in, and nms::cuda::unavailable_reason() says why to skip.
emulator_folder = meson.current_build_dir()
emulator_libs = []
stand_in_provider_arg = '-DNMSFILTER_STAND_IN_PROVIDER="@0@"'.format(
  emulator_folder / 'libcuda-provider.so')
emulator_dep = declare_dependency(
  dependencies: cpp.find_library('dl', required: false),
  include_directories: top_include)

nvidia_smi = find_program('nvidia-smi', required: false)
have_gpu = nvidia_smi.found() and run_command(nvidia_smi, '-L', check: false).returncode() == 0
emulator_env = environment()
emulator_env.prepend('LD_LIBRARY_PATH', emulator_folder)
ptx_env = environment({'NMSFILTER_EMULATOR_PTX': '1'})
ptx_env.prepend('LD_LIBRARY_PATH', emulator_folder)
cuda_test_env = have_gpu ? environment() : emulator_env

needs_emulator = have_kernels and get_option('tests').enabled()
boost_context_dep = dependency('boost', modules: 'context', include_type: 'system',
  required: needs_emulator)
# nvcc 13 compresses PTX with Zstandard, and earlier ones with LZ4.
zstd_dep = dependency('libzstd', required: needs_emulator)
lz4_dep = dependency('liblz4', required: needs_emulator)
have_emulator = have_kernels and boost_context_dep.found() and zstd_dep.found() and lz4_dep.found()
if not have_emulator
  subdir_done()
endif

# The stand-in is compiled against NVIDIA's declarations of what it defines.
toolkit_include = nvcc_folder / '..' / 'include'
cuda_header_dep = declare_dependency(
  compile_args: fs.exists(toolkit_include / 'cuda.h') ? ['-idirafter', toolkit_include] : [])

test_kernel_files = {'faulty': 'tests/emulator/faulty.cu', 'plain': 'tests/emulator/plain.cu'}
emulated_kernels = []
network_kernels = []
foreach name, source : kernel_files + test_kernel_files
  kernels = configure_file(input: 'kernels.cpp.in', output: name + '-kernels.cpp',
    configuration: {'source': source})
  if name == 'layers'
    network_kernels += kernels
  else
    emulated_kernels += kernels
  endif
endforeach

# ThreadSanitizer cannot follow fibers, and one lock covers all of the stand-in.
emulator_args = ['-fno-sanitize=thread', '-Wno-unknown-pragmas']

# Without the instruction, each fused multiply-add is a call, and a network takes five times as
# long. The other kernels must not have it: g++ 12's vectoriser may fuse despite -ffp-contract=off.
fma_probe = 'int main() { return __builtin_cpu_supports("fma") ? 0 : 1; }'
has_fma = (host_machine.cpu_family() == 'x86_64' and meson.can_run_host_binaries() and
  cpp.run(fma_probe, name: 'FMA').returncode() == 0)
emulated_network_dep = declare_dependency(
  link_whole: static_library('emulated-network', network_kernels,
    cpp_args: emulator_args + (has_fma ? ['-mfma'] : []),
    dependencies: emulator_dep,
    gnu_symbol_visibility: 'hidden',
    override_options: 'optimization=2',
    pic: true))

emulator_libs += shared_library('cuda',
  'api-context.cpp', 'api-egl.cpp', 'api-memory.cpp', 'api-work.cpp', 'device.cpp', 'memory.cpp',
  'unsupported.cpp', 'ptx/image.cpp', 'ptx/module.cpp', 'ptx/opcode.cpp', 'ptx/parser.cpp',
  link_whole: static_library('emulated-kernels', 'grid.cpp', emulated_kernels,
    'ptx/access.cpp', 'ptx/address_space.cpp', 'ptx/arithmetic.cpp', 'ptx/control.cpp',
    'ptx/launch.cpp', 'ptx/races.cpp',
    cpp_args: emulator_args,
    dependencies: [boost_context_dep, emulator_dep],
    gnu_symbol_visibility: 'hidden',
    override_options: 'optimization=2',
    pic: true),
  cpp_args: emulator_args,
  dependencies: [boost_context_dep, cuda_header_dep, emulated_network_dep, emulator_dep, lz4_dep,
    zstd_dep],
  gnu_symbol_visibility: 'hidden',
  override_options: 'optimization=1',
  soversion: 1)
emulator_libs += shared_library('nvcuvid', 'unsupported.cpp', soversion: 1)
if have_vision
  emulator_libs += shared_library('cuda-provider', 'onnxruntime.cpp',
    dependencies: [cuda_driver_dep, emulator_dep, onnxruntime_dep],
    gnu_symbol_visibility: 'hidden',
    override_options: test_options)
endif
