if not have_vision
  subdir_done()
endif

# Its table of functions, which the tests' stand-in for the CUDA provider loads too.
onnxruntime_dep = declare_dependency(
  link_with: static_library('onnxruntime-loader', 'onnxruntime.cpp', 'places.cpp',
    dependencies: [nms_dep, cpp.find_library('dl', required: false)],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_dep)

cnn_deps = [device_decoder_dep, labels_dep, onnxruntime_dep, runners_dep]
cnn_dep = declare_dependency(
  link_with: static_library('cnn',
    'builtin/device_network.cpp', 'builtin/fusion.cpp', 'builtin/graph.cpp', 'builtin/heads.cpp',
    'builtin/kernels.cpp', 'builtin/network.cpp',
    'detector.cpp', 'engine_choice.cpp', 'input.cpp', 'input_rows.cpp', 'model.cpp',
    'nvidia_wheels.cpp', 'onnx_fields.cpp', 'onnx_file.cpp', 'onnxruntime_network.cpp',
    'opencv_network.cpp', 'passes.cpp', 'picture_copy.cpp', 'tensorrt_cache.cpp',
    dependencies: [cnn_deps, highway_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: cnn_deps)
