# The parser as it is built for DeepStream 9.1, and for the releases whose objects have no angle.
nvinfer_stand_in = include_directories('../deepstream/stand-in')
nvinfer_parsers = []
foreach name, args : {'parser': [], 'older-parser': ['-DSTAND_IN_WITHOUT_ANGLE']}
  nvinfer_parsers += shared_library(name, nvinfer_entry,
    cpp_args: args,
    link_args: nvinfer_link_args,
    include_directories: nvinfer_stand_in,
    dependencies: nvinfer_parser_dep,
    gnu_symbol_visibility: 'hidden',
    override_options: test_options)
endforeach

test('nvinfer-parser',
  executable('parser_test', 'parser_test.cpp',
    cpp_args: ['-DPARSER="@0@"'.format(nvinfer_parsers[0].full_path()),
      '-DOLDER_PARSER="@0@"'.format(nvinfer_parsers[1].full_path())],
    include_directories: nvinfer_stand_in,
    dependencies: [test_support_dep, test_outputs_dep, nvinfer_parser_dep, dependency('threads')],
    override_options: test_options),
  env: cuda_test_env, depends: [emulator_libs, nvinfer_parsers], timeout: 300)
