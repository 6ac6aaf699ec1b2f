test('nms', executable('test-nms',
    ['rounding.cpp', 'workspace.cpp'] + (opencv_peer_dep.found() ? ['opencv.cpp'] : []),
    dependencies: [conformance_dep, highway_dep],
    override_options: test_options),
  timeout: 600)
