opencv_dep = dependency('opencv4', version: '>= 4.5.3', include_type: 'system',
  required: get_option('vision'))
# JetPack's opencv4.pc names /usr/local, although its files are in /usr.
if opencv_dep.found() and not cpp.has_header('opencv2/core.hpp', dependencies: opencv_dep)
  opencv_dep = declare_dependency(dependencies: opencv_dep,
    compile_args: '-isystem/usr/include/opencv4',
    version: opencv_dep.version(),
    variables: {'prefix': '/usr'})
endif
pango_dep = dependency('pangocairo', include_type: 'system', required: get_option('vision'))
have_protozero = cpp.has_header('protozero/pbf_reader.hpp', required: get_option('vision'))
have_vision = opencv_dep.found() and pango_dep.found() and have_protozero
if not have_vision
  subdir_done()
endif

imaging_dep = declare_dependency(
  link_with: static_library('imaging',
    'annotator.cpp', 'convert.cpp', 'device_painter.cpp', 'host_painter.cpp', 'lettering.cpp',
    'marks.cpp', 'picture.cpp', 'schedule.cpp',
    dependencies: [cuda_driver_dep, nms_dep, opencv_dep, pango_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: [cuda_driver_dep, nms_dep, opencv_dep])
