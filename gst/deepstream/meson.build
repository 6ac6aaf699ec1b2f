deepstream_sources = files('adapter.cpp', 'tensors.cpp')

deepstream_root = get_option('deepstream_root')
deepstream_headers = deepstream_root / 'sources/includes'
have_deepstream = get_option('deepstream').require(fs.is_file(deepstream_headers / 'gstnvdsmeta.h'),
  error_message: 'gstnvdsmeta.h is not in ' + deepstream_headers).allowed()

if have_deepstream and fs.is_file(deepstream_headers / 'nvds_version.h')
  deepstream_version = []
  foreach part : ['MAJOR', 'MINOR']
    deepstream_version += cpp.get_define('NVDS_VERSION_' + part,
      prefix: '#include "@0@"'.format(deepstream_headers / 'nvds_version.h'))
  endforeach
  deepstream_version = '.'.join(deepstream_version)
  too_old = 'DeepStream 6.3 or later is needed, and @0@ has @1@'.format(deepstream_root,
    deepstream_version)
  have_deepstream = get_option('deepstream').require(deepstream_version.version_compare('>= 6.3'),
    error_message: too_old).allowed()
  if not have_deepstream
    warning(too_old)
  endif
endif

deepstream_libs = []
if have_deepstream
  foreach name : ['nvdsgst_meta', 'nvds_meta']
    deepstream_libs += cpp.find_library(name, dirs: deepstream_root / 'lib',
      required: get_option('deepstream'))
    have_deepstream = have_deepstream and deepstream_libs[-1].found()
  endforeach
endif

if have_deepstream
  deepstream_dep = declare_dependency(compile_args: '-isystem' + deepstream_headers,
    dependencies: deepstream_libs)
  deepstream_built_sources = deepstream_sources
else
  deepstream_dep = declare_dependency()
  deepstream_built_sources = files('absent.cpp')
endif
summary('DeepStream', have_deepstream, bool_yn: true)
