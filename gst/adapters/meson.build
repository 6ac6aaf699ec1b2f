analytics_dep = dependency('gstreamer-analytics-1.0', required: false, include_type: 'system')
if analytics_dep.found()
  analytics_dep = declare_dependency(compile_args: '-DNMSFILTER_HAVE_ANALYTICS',
    dependencies: analytics_dep)
endif
adapter_deps = [gst_common_dep, analytics_dep, deepstream_dep]

gst_adapters_dep = declare_dependency(
  link_with: static_library('gst-adapters',
    'analytics.cpp', 'objects.cpp', 'recorded.cpp', 'roi.cpp', 'rows.cpp',
    deepstream_built_sources,
    dependencies: adapter_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: adapter_deps)
