tracking_dep = declare_dependency(
  link_with: static_library('tracking', 'assignment.cpp', 'frame_clock.cpp', 'motion.cpp',
    'tracker.cpp',
    dependencies: nms_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_dep)
