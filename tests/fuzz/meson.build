# The tests run the same checks on the seeds, with any compiler.
fuzz_checks = files('readers.cpp')

# ./run fuzz builds this with Clang.
if cpp.get_id() == 'clang'
  fuzz_args = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all',
    '-D_GLIBCXX_ASSERTIONS', '-gline-tables-only']
  executable('fuzz-readers', fuzz_checks, formats_sources,
    cpp_args: fuzz_args,
    link_args: fuzz_args,
    link_with: nms_internal_lib,
    include_directories: top_include,
    dependencies: json_dep,
    override_options: 'optimization=1',
    build_by_default: false)
endif
