if have_vision
  benchmark('pipeline', find_program('run.sh'),
    args: meson.current_build_dir(),
    depends: plugins)
endif
