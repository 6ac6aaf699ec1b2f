if have_vision
  benchmark('hiding', find_program('run.sh'),
    args: meson.current_build_dir(),
    depends: plugins)
endif
