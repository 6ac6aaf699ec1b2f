scenes_dep = declare_dependency(
  link_with: static_library('scenes', 'scenes.cpp',
    include_directories: top_include,
    override_options: ['optimization=1']))

# OpenCV reads ONNX's tensors, and is a peer.
opencv_peer_dep = dependency('opencv4', include_type: 'system', required: false)
if is_variable('opencv_dep') and opencv_dep.found()
  opencv_peer_dep = opencv_dep  # It may have been mended.
endif

conformance_sources = ['backend.cpp', 'cases.cpp', 'properties.cpp', 'real_boxes.cpp',
  'connected.cpp', 'rotated.cpp']
if opencv_peer_dep.found()
  conformance_sources += 'onnx.cpp'
endif

# A test program that depends on this, and defines what backend.h asks for, has the whole suite.
conformance_dep = declare_dependency(
  link_whole: static_library('conformance', conformance_sources,
    dependencies: [boost_test_dep, formats_dep, opencv_peer_dep],
    include_directories: top_include,
    override_options: test_options),
  dependencies: [test_support_dep, formats_dep, scenes_dep, opencv_peer_dep])
