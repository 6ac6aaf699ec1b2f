# pip installs the package. Any other build makes it only for the tests and benchmarks.
python = import('python').find_installation(required: get_option('python_only'))
have_python = python.found() and python.language_version().version_compare('>= 3.10')
if have_python
  python_dep = python.dependency(include_type: 'system', required: false)
  have_python = python_dep.found() and cpp.has_header('Python.h', dependencies: python_dep)
endif
if not have_python
  assert(not get_option('python_only'),
    'The headers of Python 3.10 or later are missing. Install python3-dev or python3-devel.')
  subdir_done()
endif

# The rest of formats/ needs a JSON library, which users of pip would have to install.
native_sources = files(
  'native/arrays.cpp', 'native/device.cpp', 'native/keywords.cpp', 'native/module.cpp',
  'native/worker.cpp',
  '../formats/class_rules.cpp', '../formats/numbers.cpp', '../formats/text.cpp')
native_exports = meson.current_source_dir() / 'native' / 'exports.map'
subdir('nmsfilter')

if get_option('python_only')
  install_subdir('../video/nms_fleet', install_dir: python.get_install_dir(pure: false),
    exclude_directories: '__pycache__', install_tag: 'python-runtime')
  # nms-fleet shares these with nms-video. None of them needs GStreamer.
  foreach name : ['__init__', 'containers', 'interrupts', 'jobs', 'messages', 'options', 'tables',
      'unfinished']
    python.install_sources('../video/nms_video' / name + '.py', subdir: 'nms_video', pure: false)
  endforeach
endif

python_folder = meson.current_build_dir()
