# NvBufSurfaceParams has grown from release to release, so only the machine's own headers will do.
nvmm_sources = files('libraries.cpp', 'linear_surface.cpp', 'surfaces.cpp')

nvmm_folders = [deepstream_headers, get_option('jetson_api_root') / 'include']
nvmm_headers = ''
foreach folder : nvmm_folders
  if nvmm_headers == '' and fs.is_file(folder / 'nvbufsurface.h') and fs.is_file(
      folder / 'nvbufsurftransform.h')
    nvmm_headers = folder
  endif
endforeach
have_nvmm = get_option('nvmm').require(nvmm_headers != '',
  error_message: 'nvbufsurface.h is in none of ' + ', '.join(nvmm_folders)).allowed()
summary('NVMM frames', have_nvmm and have_vision, bool_yn: true)
if not have_vision
  subdir_done()
endif

nvmm_headers_dep = declare_dependency(compile_args: have_nvmm ? '-isystem' + nvmm_headers : [])
nvmm_dep = declare_dependency(
  link_with: static_library('gst-nvmm', have_nvmm ? nvmm_sources : 'absent.cpp',
    dependencies: [gst_common_dep, nvmm_headers_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true))
