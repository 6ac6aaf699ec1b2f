# Bindings for Python and other languages, from the annotations in gst/nms.
gir_scanner = find_program('g-ir-scanner', required: get_option('introspection'))
gir_dep = dependency('gobject-introspection-1.0', required: get_option('introspection'))
typelibs = []
if not gir_scanner.found() or not gir_dep.found() or meson.is_cross_build()
  subdir_done()
endif

typelibs = import('gnome').generate_gir(gstnms_lib,
  sources: gstnms_headers,
  namespace: 'GstNms',
  nsversion: '1.0',
  identifier_prefix: 'GstNms',
  symbol_prefix: 'gst_nms',
  header: 'gst/nms/nms.h',
  export_packages: 'gstreamer-nms-1.0',
  includes: 'Gst-1.0',
  include_directories: top_include,
  # The scanner loads the library and asks for its types, some of which need GStreamer running.
  extra_args: ['--quiet', '--add-init-section=extern void gst_init(int*, char***);' +
    'g_setenv("GST_REGISTRY_DISABLE", "yes", TRUE); gst_init(NULL, NULL);'],
  fatal_warnings: get_option('werror'),
  install: true)
