adapter_sources = files('objects.cpp')
adapter_deps = [gst_common_dep]

adapter_sources += deepstream_built_sources
adapter_deps += deepstream_dep

gst_adapters_dep = declare_dependency(
  link_with: static_library('gst-adapters', adapter_sources,
    dependencies: adapter_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: adapter_deps)
