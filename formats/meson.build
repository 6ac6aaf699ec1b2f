json_dep = dependency('nlohmann_json', version: '>= 3.10', include_type: 'system')

formats_sources = files(
  'class_rules.cpp',
  'coco.cpp',
  'compare.cpp',
  'csv.cpp',
  'csv_cells.cpp',
  'csv_layout.cpp',
  'json.cpp',
  'json_parser.cpp',
  'labels.cpp',
  'numbers.cpp',
  'nvinfer_config.cpp',
  'recording_reader.cpp',
  'recording_writer.cpp',
  'text.cpp',
)

formats_dep = declare_dependency(
  link_with: static_library('formats', formats_sources,
    dependencies: [json_dep, nms_internal_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_internal_dep)
