workloads_needs = [formats_dep, nms_internal_dep, opencv_peer_dep, scenes_dep, test_tools_dep]
workloads_dep = declare_dependency(
  link_with: static_library('workloads', 'opencv_peer.cpp', 'workloads.cpp',
    dependencies: workloads_needs,
    override_options: ['optimization=1'],
    build_by_default: false),
  dependencies: workloads_needs)

workload_tools = have_inference ? [make_candidates] : []
workload_args = [have_inference ? make_candidates.full_path() : 'false',
  meson.current_build_dir() / 'candidates']

benchmark('library', executable('bench-library', 'main.cpp',
    dependencies: [cli11_dep, highway_dep, race_dep, workloads_dep],
    override_options: ['optimization=1'],
    build_by_default: false),
  args: workload_args,
  depends: workload_tools)
