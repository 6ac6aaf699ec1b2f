inference_headers_dep = dependency('opencv4', required: false, include_type: 'system')
have_inference = inference_headers_dep.found()
if have_inference
  inference_deps = [decoders_dep,
    inference_headers_dep.partial_dependency(compile_args: true, includes: true)]
  foreach module : ['core', 'dnn', 'imgproc', 'videoio']
    inference_deps += cpp.find_library('opencv_' + module)
  endforeach
  inference_dep = declare_dependency(
    link_with: static_library('test-inference', 'inference.cpp',
      dependencies: inference_deps,
      override_options: test_options),
    dependencies: inference_deps)
endif
