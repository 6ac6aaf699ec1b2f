# The build folder holds a whole package, so that tests and benchmarks import it from there.
package_files = ['__init__.py', '_arrays.py', '_native.pyi', 'py.typed']
python_package = []
foreach name : package_files
  python_package += custom_target(input: name, output: name, command: ['cp', '@INPUT@', '@OUTPUT@'],
    build_by_default: true)
endforeach

# The libraries' objects are linked in, so that the package is one file that needs Highway alone.
python_package += python.extension_module('_native', native_sources,
  objects: [nms_lib.extract_all_objects(recursive: false),
    cuda_lib.extract_all_objects(recursive: false)],
  cpp_args: '-DNMSFILTER_VERSION="@0@"'.format(meson.project_version()),
  link_with: nms_internal_lib,
  link_args: '-Wl,--version-script=' + native_exports,
  link_depends: native_exports,
  dependencies: [cuda_driver_dep, highway_dep, python_dep],
  gnu_symbol_visibility: 'hidden',
  subdir: 'nmsfilter',
  install_tag: 'python-runtime',
  install: get_option('python_only'))
alias_target('python-package', python_package)

if get_option('python_only')
  python.install_sources(package_files, subdir: 'nmsfilter', pure: false)
endif
