if not have_vision or sanitized
  subdir_done()
endif

manual_env = environment({
  'NMSFILTER_BUILD_DIR': meson.project_build_root(),
  'PYTHONDONTWRITEBYTECODE': '1',
})
manual_env.prepend('PYTHONPATH', meson.project_source_root(),
  meson.project_source_root() / 'scripts' / 'lib')

# Only the system's Python sees the modules that apt installs.
test('manual', find_program('/usr/bin/python3', 'python3'),
  args: ['-m', 'pytest', '-qq', '--tb=short', '-p', 'no:cacheprovider',
    '-p', 'tests.python.conftest', meson.current_source_dir()],
  env: manual_env,
  depends: [plugins, nms_boxes, typelibs, emulator_libs, jetson_libs,
    have_python ? python_package : []],
  timeout: 900)
