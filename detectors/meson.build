decoders_dep = declare_dependency(
  link_with: static_library('decoders',
    'decode.cpp', 'families.cpp', 'outputs.cpp', 'placement.cpp', 'recognise.cpp', 'tensor.cpp',
    dependencies: nms_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_dep)

device_decoder_dep = declare_dependency(
  link_with: static_library('device-decoder', 'device_decoder.cpp',
    dependencies: [cuda_internal_dep, decoders_dep],
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: [cuda_internal_dep, decoders_dep])
