peers_bridge = shared_library('peers-bridge', 'bridge.cpp',
  dependencies: [highway_dep, workloads_dep],
  override_options: ['optimization=1'],
  build_by_default: false)

benchmark('peers', find_program('run.sh'),
  args: [peers_bridge.full_path(), workload_args],
  depends: [peers_bridge, workload_tools])
