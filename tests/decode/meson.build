test_outputs_dep = declare_dependency(
  link_with: static_library('test-outputs', 'outputs.cpp', 'planted.cpp', 'textbook.cpp',
    dependencies: device_decoder_dep,
    override_options: test_options),
  dependencies: [device_decoder_dep, emulator_dep])

# Real models run on OpenCV.
have_inference = opencv_dep.found()
if not have_inference
  subdir_done()
endif

inference_dep = declare_dependency(
  link_with: static_library('test-inference', 'inference.cpp',
    dependencies: [decoders_dep, opencv_dep],
    override_options: test_options),
  dependencies: [decoders_dep, opencv_dep])

decoders_test = executable('decoders_test', 'decoders_test.cpp',
  dependencies: [test_support_dep, test_outputs_dep, inference_dep, formats_dep],
  override_options: test_options)
test('decoders', decoders_test, env: cuda_test_env, depends: emulator_libs, timeout: 300)
if have_emulator
  test('decoders-ptx', decoders_test, args: '--run_test=device',
    env: ptx_env, depends: emulator_libs, timeout: 300)
endif

test('nmsdecode',
  executable('element_test', 'element_test.cpp', 'families_test.cpp',
    have_vision ? 'onnxinference_test.cpp' : [],
    dependencies: [gst_test_dep, test_outputs_dep, inference_dep, have_vision ? cnn_dep : []],
    override_options: test_options),
  env: cuda_test_env, depends: [emulator_libs, core_plugin], timeout: 300)
