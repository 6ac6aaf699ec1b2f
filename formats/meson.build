json_dep = dependency('nlohmann_json', version: '>= 3.10', include_type: 'system')

formats_sources = files(
  'box_forms.cpp',
  'class_rules.cpp',
  'column_names.cpp',
  'column_report.cpp',
  'compare.cpp',
  'csv.cpp',
  'csv_cells.cpp',
  'csv_header.cpp',
  'csv_layout.cpp',
  'csv_table.cpp',
  'image_set.cpp',
  'json.cpp',
  'json_file.cpp',
  'json_parser.cpp',
  'json_result.cpp',
  'json_results.cpp',
  'numbers.cpp',
  'nvinfer_config.cpp',
  'recording_reader.cpp',
  'recording_writer.cpp',
  'setting_text.cpp',
  'tensor_scales.cpp',
  'text.cpp',
)

formats_dep = declare_dependency(
  link_with: static_library('formats', formats_sources,
    dependencies: [json_dep, nms_internal_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_internal_dep)

# Apart, so that the library and nms-boxes build without yaml-cpp.
if not get_option('library_only')
  yaml_dep = dependency('yaml-cpp', include_type: 'system')
  labels_sources = files('labels.cpp')
  labels_dep = declare_dependency(
    link_with: static_library('labels', labels_sources,
      dependencies: [formats_dep, yaml_dep],
      gnu_symbol_visibility: 'hidden',
      pic: true),
    dependencies: formats_dep)
endif
