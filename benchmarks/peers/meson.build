if not have_python
  subdir_done()
endif

write_workloads = executable('write-workloads', 'write_workloads.cpp',
  dependencies: workloads_dep,
  override_options: ['optimization=1'],
  build_by_default: false)

system_opencv = shared_library('system-opencv', 'system_opencv.cpp',
  dependencies: workloads_dep,
  override_options: ['optimization=1'],
  build_by_default: false)

benchmark('peers', find_program('run.sh'),
  args: [python_folder, system_opencv.full_path(), write_workloads.full_path(), workload_args],
  depends: [python_package, system_opencv, write_workloads, workload_tools])
