# The core plugin's own objects, linked with the adapter. Where the SDK is missing, the adapter is
# built here against the stand-in, and takes the place of the absent one in the plugin's library.
if have_deepstream
  deepstream_api_dep = deepstream_dep
  deepstream_test_sources = []
else
  deepstream_api_dep = declare_dependency(include_directories: include_directories('stand-in'))
  deepstream_test_sources = [deepstream_sources, 'stand-in/meta.cpp']
endif

deepstream_test_deps = [deepstream_api_dep, element_deps, harness_dep]
deepstream_test_dep = declare_dependency(
  link_whole: static_library('test-deepstream', 'batches.cpp', deepstream_test_sources,
    objects: core_plugin.extract_all_objects(recursive: false),
    dependencies: deepstream_test_deps),
  dependencies: deepstream_test_deps)

test('deepstream',
  executable('deepstream_test', 'deepstream_test.cpp',
    dependencies: [deepstream_test_dep, test_support_dep, test_outputs_dep],
    override_options: test_options),
  env: cuda_test_env, depends: emulator_libs, timeout: 300)

if have_vision
  test('deepstream-surfaces',
    executable('surfaces_test', 'surfaces_test.cpp',
      objects: vision_plugin.extract_all_objects(recursive: false),
      cpp_args: stand_in_provider_arg,
      dependencies: [deepstream_test_dep, test_support_dep, emulator_dep, surface_api_dep,
        test_nvmm_dep, video_frame_core_dep, vision_deps],
      override_options: test_options),
    env: emulator_env, depends: emulator_libs, timeout: 300)
endif
