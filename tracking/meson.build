tracking_dep = declare_dependency(
  link_with: static_library('tracking', 'analytics.cpp', 'assignment.cpp', 'box_index.cpp',
    'camera.cpp', 'frame_clock.cpp', 'motion.cpp', 'motion_model.cpp', 'parts.cpp',
    'score_scale.cpp', 'standard.cpp', 'track.cpp', 'tracker.cpp',
    dependencies: nms_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: nms_dep)

cover_dep = declare_dependency(
  link_with: static_library('cover', 'cover.cpp',
    dependencies: nms_dep,
    gnu_symbol_visibility: 'hidden',
    pic: true),
  dependencies: tracking_dep)
