if not is_variable('deepstream_test_dep')
  subdir_done()
endif

deepstream_library = have_deepstream ? 'its SDK' : 'a stand-in for its metadata library'
benchmark('element', executable('bench-element', 'main.cpp',
    cpp_args: '-DNMSFILTER_DEEPSTREAM_LIBRARY="@0@"'.format(deepstream_library),
    dependencies: [deepstream_test_dep, race_dep, workloads_dep],
    override_options: ['optimization=1'],
    build_by_default: false),
  timeout: 600)
