if not have_vision
  subdir_done()
endif

# Its own registry, since GStreamer remembers whether it found a CUDA driver.
vision_test_env = cuda_test_env
vision_test_env.set('GST_REGISTRY', meson.current_build_dir() / 'registry.bin')

test_vision_elements = executable('test-vision-elements', 'builtin_test.cpp', 'detectors_test.cpp',
  'models_test.cpp', 'pictures_test.cpp', 'pixels_test.cpp',
  cpp_args: stand_in_provider_arg,
  dependencies: [gst_test_dep, video_frame_dep, cnn_dep, highway_dep, inference_dep,
    test_outputs_dep],
  override_options: test_options)
test('vision-elements', test_vision_elements,
  env: vision_test_env,
  depends: [plugins, emulator_libs],
  timeout: 600)

if have_emulator
  vision_ptx_env = ptx_env
  vision_ptx_env.set('GST_REGISTRY', meson.current_build_dir() / 'registry-ptx.bin')
  test('vision-ptx', test_vision_elements,
    args: '--run_test=on_the_device/the_input_kernel*,a_small_frame*',
    env: vision_ptx_env,
    depends: [plugins, emulator_libs],
    timeout: 600)
endif

test_builtin_cuda = executable('test-builtin-cuda', 'builtin_cuda_test.cpp',
  dependencies: [cnn_dep, emulator_dep, highway_dep, test_outputs_dep, test_support_dep],
  override_options: test_options)
test('builtin-cuda', test_builtin_cuda, env: cuda_test_env, depends: emulator_libs, timeout: 300)
if have_emulator
  test('builtin-cuda-ptx', test_builtin_cuda, args: '--run_test=results',
    env: ptx_env, depends: emulator_libs, timeout: 300)
endif

if have_emulator and not sanitized
  # What the tests put where pip puts NVIDIA's libraries.
  wheel_libs = []
  foreach name : ['cublas', 'cudnn', 'nvinfer']
    wheel_libs += shared_library(name, 'empty_library.cpp', soversion: 99)
  endforeach
  test('vision-providers',
    executable('test-vision-providers', 'providers_test.cpp',
      cpp_args: [stand_in_provider_arg,
        '-DNMSFILTER_WHEEL_LIBRARIES="@0@"'.format(meson.current_build_dir())],
      dependencies: [cnn_dep, formats_dep, gst_test_dep],
      override_options: test_options),
    env: emulator_env,
    depends: [plugins, emulator_libs, wheel_libs],
    timeout: 600)
endif

if not sanitized
  test('vision-commands',
    executable('test-vision-commands', 'commands_test.cpp',
      dependencies: [formats_dep, gst_test_dep, onnxruntime_dep],
      override_options: test_options),
    env: {'NMSFILTER_BUILD_DIR': meson.project_build_root()},
    depends: plugins,
    timeout: 600)
endif
