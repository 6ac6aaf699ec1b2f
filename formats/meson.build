formats_sources = files('csv.cpp', 'csv_cells.cpp', 'csv_layout.cpp', 'numbers.cpp', 'text.cpp')
formats_sources += files('labels.cpp')

formats_dep = declare_dependency(
  link_with: static_library('formats', formats_sources,
    dependencies: nms_internal_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_internal_dep)
