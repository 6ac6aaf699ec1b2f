bench_follow = executable('bench-follow', 'follow.cpp',
  dependencies: harness_dep,
  override_options: ['optimization=1'],
  build_by_default: false)

benchmark('tracking', find_program('run.sh'),
  args: bench_follow.full_path(),
  depends: [bench_follow, core_plugin])
