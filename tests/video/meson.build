test('cover', executable('test-cover', 'cover_test.cpp',
    dependencies: [cover_dep, gst_test_dep],
    override_options: test_options),
  depends: core_plugin)

if have_vision and not sanitized
  program_test = executable('test-nms-video', 'program_test.cpp',
    dependencies: [formats_dep, gst_test_dep],
    override_options: test_options)
  test('nms-video', program_test, args: '--run_test=program', depends: plugins, timeout: 600)
  if have_jetson
    test('nms-video-jetson', program_test, args: '--run_test=jetson',
      env: jetson_env, depends: jetson_libs, timeout: 600)
  endif
endif
