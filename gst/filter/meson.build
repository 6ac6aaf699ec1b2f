gst_filter_deps = [gst_adapters_dep, dependency('threads')]

gst_filter_dep = declare_dependency(
  link_with: static_library('gst-filter',
    'buffer_filter.cpp', 'device_filter.cpp', 'device_survivors.cpp',
    'in_flight.cpp', 'messages.cpp',
    'repeat.cpp', 'stats.cpp', 'suppress.cpp',
    dependencies: gst_filter_deps,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: gst_filter_deps)
