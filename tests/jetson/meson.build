# A stand-in Jetson: its surface libraries and elements, on the stand-in CUDA driver. A test takes
# `depends: jetson_libs` and `env: jetson_env`, or `jetson_ptx_env`.
#
# It is built with NVIDIA's headers where the product is. Elsewhere the product has no NVMM code, so
# this folder has a vision plugin that does, which is found before the product's own.
surface_api_dep = have_nvmm ? nvmm_headers_dep : declare_dependency(
  include_directories: include_directories('include'))
jetson_libs = []
jetson_folder = meson.current_build_dir()
jetson_settings = {
  'LD_LIBRARY_PATH': [jetson_folder, emulator_folder],
  'GST_PLUGIN_PATH': [jetson_folder],
}
jetson_env = environment({'GST_REGISTRY': meson.project_build_root() / 'registry-jetson.bin'})
jetson_ptx_env = environment({'GST_REGISTRY': meson.project_build_root() / 'registry-jetson.bin',
  'NMSFILTER_EMULATOR_PTX': '1'})
foreach name, folders : jetson_settings
  jetson_env.prepend(name, folders)
  jetson_ptx_env.prepend(name, folders)
endforeach
have_jetson = false
if not have_vision
  subdir_done()
endif

test_nvmm_dep = have_nvmm ? nvmm_dep : declare_dependency(
  link_with: static_library('test-nvmm', nvmm_sources,
    dependencies: [gst_common_dep, surface_api_dep],
    gnu_symbol_visibility: 'hidden',
    override_options: test_options,
    pic: true))

avcodec_dep = dependency('libavcodec', include_type: 'system', required: needs_emulator)
avutil_dep = dependency('libavutil', include_type: 'system', required: needs_emulator)
have_jetson = have_emulator and avcodec_dep.found() and avutil_dep.found()
if not have_jetson
  subdir_done()
endif

board_dep = declare_dependency(
  link_with: shared_library('nvbufsurface', 'surfaces.cpp', 'traps.cpp',
    dependencies: [cuda_driver_dep, emulator_dep, surface_api_dep],
    override_options: test_options,
    soversion: '1.0.0'),
  dependencies: [emulator_dep, surface_api_dep])
jetson_transform_lib = shared_library('nvbufsurftransform', 'transform.cpp',
  dependencies: board_dep,
  override_options: test_options,
  soversion: '1.0.0')
jetson_libs = [emulator_libs, plugins, jetson_transform_lib]
jetson_libs += shared_library('gstjetson', 'buffers.cpp', 'converter.cpp', 'decoder.cpp',
  'encoder.cpp', 'plugin.cpp',
  dependencies: [avcodec_dep, avutil_dep, board_dep, gst_base_dep, gst_video_dep],
  gnu_symbol_visibility: 'hidden',
  override_options: 'optimization=1')
if not have_nvmm
  jetson_libs += shared_library('gstnmsvision',
    objects: vision_plugin.extract_all_objects(recursive: false),
    dependencies: [video_frame_core_dep, test_nvmm_dep, vision_deps])
endif

jetson_test_deps = [gst_test_dep, opencv_dep, cuda_driver_dep]
jetson_footage_dep = declare_dependency(
  link_with: static_library('test-footage', 'footage.cpp',
    dependencies: jetson_test_deps,
    override_options: test_options),
  dependencies: jetson_test_deps)

test('jetson-elements',
  executable('test-jetson', 'elements_test.cpp', 'strictness_test.cpp',
    dependencies: [board_dep, jetson_footage_dep, test_nvmm_dep],
    override_options: test_options),
  env: jetson_env, depends: jetson_libs, timeout: 300)

# It is linked to no stand-in, so that ./run gpu-check can run it on real parts.
test_line = executable('test-line', 'line_test.cpp',
  dependencies: [emulator_dep, jetson_footage_dep, surface_api_dep],
  override_options: test_options)
test('jetson-line', test_line, env: jetson_env, depends: jetson_libs, timeout: 300)
test('jetson-line-ptx', test_line, args: '--run_test=line/on_nvmm,behind_cudaupload',
  env: jetson_ptx_env, depends: jetson_libs, timeout: 600)
