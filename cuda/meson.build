# NAME: a path from the top folder. Each entry gives `const void* nms::cuda::NAME_image()` in
# cuda_driver_dep, and runs on the tests' stand-in driver.
kernel_files = {
  'printed': 'cuda/printed.cu',
  'tuned': 'cuda/tuned.cu',
  'decode': 'detectors/decode.cu',
  'input': 'detectors/cnn/input.cu',
  'paint': 'imaging/paint.cu',
  'layers': 'detectors/cnn/builtin/layers.cu',
  'gather': 'cuda/gather.cu',
  'convert': 'python/native/convert.cu',
}

nvcc = find_program('nvcc', '/usr/local/cuda/bin/nvcc', required: get_option('cuda'))
have_kernels = nvcc.found()

kernel_build = {'NMS_CUDA_TOOLKIT': 0, 'NMS_CUDA_ARCHITECTURES': ''}

if have_kernels
  nvcc_folder = fs.parent(nvcc.full_path())
  bin2c = find_program('bin2c', dirs: nvcc_folder)

  architectures = get_option('gpu_architectures')
  if architectures.length() == 0
    # A cubin runs on every later device of its generation, so the first of each will do.
    # NVIDIA does not promise that for Jetsons.
    jetsons = [72, 87]
    generations = []
    foreach code : run_command(nvcc, '--list-gpu-code', check: true).stdout().split()
      number = code.split('_')[1].to_int()
      if number >= 50 and (number / 10 not in generations or number in jetsons)
        generations += number / 10
        architectures += number.to_string()
      endif
    endforeach
  endif

  release = run_command(nvcc, '--version', check: true).stdout().split('release ')[1].split(',')[0]
  numbers = []
  foreach architecture : architectures
    numbers += architecture.strip('af')
  endforeach
  kernel_build = {
    'NMS_CUDA_TOOLKIT': 1000 * release.split('.')[0].to_int() + 10 * release.split('.')[1].to_int(),
    'NMS_CUDA_ARCHITECTURES': ', '.join(numbers),
  }

  # IEEE arithmetic, never fused, gives the bits that the CPU gives.
  nvcc_args = ['-std=c++17', '--fmad=false', '--prec-div=true', '--prec-sqrt=true', '--ftz=false',
    '-Xptxas=--warn-on-spills', '-Xfatbin=-compress-all', '-Wno-deprecated-gpu-targets',
    '-I', meson.project_source_root()]
  # Source lines in the PTX, for the stand-in's reports. They would make each cubin twice as large.
  nvcc_args += ['-lineinfo', '-Xptxas=--suppress-debug-info']
  if get_option('werror')
    nvcc_args += ['-Werror=all-warnings', '-Xptxas=--warning-as-error']
  endif
  # All come from the oldest one's PTX, which is embedded for devices newer than any of them.
  ptx = 'compute_' + architectures[0]
  nvcc_args += '-gencode=arch=@0@,code=@0@'.format(ptx)
  foreach architecture : architectures
    nvcc_args += '-gencode=arch=@0@,code=sm_@1@'.format(ptx, architecture)
  endforeach
endif

# Meson's own CUDA support would miss changed headers and add -G to debug builds.
kernel_images = []
kernel_fatbins = []
foreach name, source : kernel_files
  kernel_images += configure_file(input: 'image.cpp.in', output: name + '-image.cpp',
    configuration: {'name': name, 'built': have_kernels.to_int()})
  if have_kernels
    fatbin = custom_target(name + '.fatbin', input: '..' / source, output: name + '.fatbin',
      depfile: name + '.fatbin.d',
      command: [nvcc, nvcc_args, '--fatbin', '-MD', '-MF', '@DEPFILE@', '@INPUT@', '-o', '@OUTPUT@'])
    kernel_fatbins += fatbin
    kernel_images += custom_target(name + '.fatbin.h', input: fatbin, output: name + '.fatbin.h',
      command: [bin2c, '--const', '--static', '--type', 'longlong', '--name', 'fatbin', '@INPUT@'],
      capture: true)
  endif
endforeach

configure_file(output: 'kernel_build.h', configuration: kernel_build)

# The driver, its handles and the kernel images, for the project's own code.
cuda_driver_dep = declare_dependency(
  link_with: static_library('nms-cuda-driver', 'driver.cpp', 'handles.cpp', 'requirements.cpp',
    kernel_images,
    include_directories: top_include,
    dependencies: cpp.find_library('dl', required: false),
    gnu_symbol_visibility: 'hidden',
    pic: true),
  include_directories: top_include)

cuda_lib = shared_library('nmsfilter-cuda',
  'dispatch.cpp', 'engine.cpp', 'survivors.cpp', 'transfer.cpp',
  link_with: nms_internal_lib,
  dependencies: cuda_driver_dep,
  gnu_symbol_visibility: 'hidden',
  version: meson.project_version(),
  install: true)

cuda_dep = declare_dependency(link_with: cuda_lib, dependencies: nms_dep)
cuda_internal_dep = declare_dependency(dependencies: [cuda_dep, cuda_driver_dep, nms_internal_dep])

install_headers('engine.h', subdir: header_folder / 'cuda')
pkgconfig.generate(cuda_lib,
  filebase: 'nmsfilter-cuda-1.0',
  description: 'Exact non-maximum suppression on CUDA devices',
  requires: 'nmsfilter-1.0',
  subdirs: header_folder)
meson.override_dependency('nmsfilter-cuda-1.0', cuda_dep)
