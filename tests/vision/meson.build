if not have_vision
  subdir_done()
endif

# Its own registry, since GStreamer remembers whether it found a CUDA driver.
vision_test_env = cuda_test_env
vision_test_env.set('GST_REGISTRY', meson.current_build_dir() / 'registry.bin')

test('vision-elements',
  executable('test-vision-elements', 'detectors_test.cpp', 'models_test.cpp',
    'pictures_test.cpp', 'pixels_test.cpp',
    cpp_args: stand_in_provider_arg,
    dependencies: [gst_test_dep, video_frame_dep, cnn_dep, inference_dep, test_outputs_dep],
    override_options: test_options),
  env: vision_test_env,
  depends: [plugins, emulator_libs],
  timeout: 600)

if not sanitized
  test('vision-commands',
    executable('test-vision-commands', 'commands_test.cpp',
      dependencies: [formats_dep, gst_test_dep, onnxruntime_dep],
      override_options: test_options),
    env: {'NMSFILTER_BUILD_DIR': meson.project_build_root()},
    depends: plugins,
    timeout: 600)
endif
