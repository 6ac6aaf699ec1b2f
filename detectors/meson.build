decoders_dep = declare_dependency(
  link_with: static_library('decoders', 'decode.cpp', 'placement.cpp', 'plan.cpp',
    dependencies: nms_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_dep)
