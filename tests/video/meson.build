test('cover', executable('test-cover', 'cover_test.cpp',
    dependencies: [cover_dep, gst_test_dep],
    override_options: test_options),
  depends: core_plugin)

if have_vision and not sanitized
  test('nms-video', executable('test-nms-video', 'program_test.cpp',
      dependencies: [formats_dep, gst_test_dep],
      override_options: test_options),
    depends: plugins,
    timeout: 600)
endif
