if have_inference
  make_candidates = executable('make-candidates', 'make_candidates.cpp',
    dependencies: [inference_dep, formats_dep],
    override_options: test_options)
endif
