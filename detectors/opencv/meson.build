if not have_vision
  subdir_done()
endif

opencv_prefix = opencv_dep.get_variable(pkgconfig: 'prefix', internal: 'prefix', default_value: '/usr')
runners_deps = [cuda_driver_dep, decoders_dep, formats_dep, imaging_dep]

runners_dep = declare_dependency(
  link_with: static_library('runners',
    'cascade.cpp', 'device_convert.cpp', 'model_file.cpp',
    cpp_args: '-DNMSFILTER_OPENCV_PREFIX="@0@"'.format(opencv_prefix),
    dependencies: runners_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: runners_deps)
