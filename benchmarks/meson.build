google_benchmark_dep = dependency('benchmark', include_type: 'system', required: false)
if not google_benchmark_dep.found() or not is_variable('scenes_dep') or not opencv_peer_dep.found()
  subdir_done()
endif
if opencv_peer_dep.version().version_compare('< 4.5.5')
  message('The benchmarks are left out: they need the Soft-NMS of OpenCV 4.5.5')
  subdir_done()
endif

race_dep = declare_dependency(
  link_with: static_library('race', 'race.cpp',
    dependencies: google_benchmark_dep,
    include_directories: top_include,
    build_by_default: false),
  dependencies: google_benchmark_dep)

subdir('candidates')
subdir('library')
subdir('element')
subdir('peers')
subdir('pipeline')
subdir('accuracy')
subdir('files')
subdir('tracking')
subdir('hiding')
subdir('fleet')
subdir('cuda')
subdir('paper')
