# For ./run workloads, which takes too long to be part of ./run bench.
if have_vision
  executable('profile-recipe', 'profile.cpp',
    dependencies: [harness_dep, opencv_dep, workloads_dep],
    override_options: ['optimization=1'],
    build_by_default: false)
endif
