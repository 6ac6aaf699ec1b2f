if not have_python or sanitized
  subdir_done()
endif

python_test_env = environment({'PYTHONDONTWRITEBYTECODE': '1'})
python_test_env.prepend('PYTHONPATH', python_folder)
if not have_gpu
  python_test_env.prepend('LD_LIBRARY_PATH', emulator_folder)
endif

# What is in libraries/ needs gigabytes from PyPI, and is left to ./run pythoncheck.
test('python', python,
  args: ['-m', 'pytest', '-qq', '-p', 'no:cacheprovider', meson.current_source_dir(),
    '--ignore', meson.current_source_dir() / 'libraries'],
  env: python_test_env, depends: [python_package, emulator_libs], timeout: 300)

test('python-conformance',
  executable('python-conformance', 'conformance.cpp',
    dependencies: conformance_dep,
    override_options: test_options),
  args: ['--', python.full_path(), files('serve.py')],
  env: python_test_env, depends: python_package, timeout: 300)
