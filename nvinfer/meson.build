# The box parser that DeepStream's nvinfer loads. Only entry.cpp needs the SDK.
nvinfer_entry = files('entry.cpp')
nvinfer_parser_dep = declare_dependency(
  link_with: static_library('nvinfer-parser', 'backends.cpp', 'parser.cpp', 'settings.cpp',
    dependencies: [device_decoder_dep, formats_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true,
    build_by_default: false),
  dependencies: [device_decoder_dep, formats_dep])
# Hidden visibility alone would export the instances of the standard library's templates.
nvinfer_link_args = '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'

have_nvinfer_parser = false
if have_deepstream
  # The SDK's header includes TensorRT's, and those include CUDA's.
  cuda_headers = have_kernels ? nvcc_folder / '..' / 'include' : '/usr/local/cuda/include'
  nvinfer_args = ['-isystem' + deepstream_headers, '-idirafter' + cuda_headers]
  have_nvinfer_parser = cpp.check_header('nvdsinfer_custom_impl.h', args: nvinfer_args)
  if have_nvinfer_parser
    shared_library('nmsfilter-nvinfer', nvinfer_entry,
      cpp_args: nvinfer_args,
      link_args: nvinfer_link_args,
      dependencies: nvinfer_parser_dep,
      gnu_symbol_visibility: 'hidden',
      install: true)
  else
    warning('The parser for nvinfer is left out, because nvdsinfer_custom_impl.h does not ' +
      'compile. Install the headers of TensorRT (libnvinfer-dev, libnvonnxparsers-dev) and CUDA.')
  endif
endif
summary('Parser for nvinfer', have_nvinfer_parser, bool_yn: true)
