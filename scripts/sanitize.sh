#!/usr/bin/env bash
# ./run sanitize [address|thread|leaks] [WORD...]
# Runs the tests under ASan with UBSan, under TSan, and under GStreamer's leak tracer.
#
# `address` runs every test, in build-address/. `thread`, in build-thread/, and `leaks` run the
# element tests of tests/gst. Words select tests as they do for ./run test.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

kinds=(address thread leaks)
if [[ ${1:-} =~ ^(address|thread|leaks)$ ]]; then
  kinds=("$1")
  shift
fi
suppressions=$ROOT/tests/support/suppressions

# use_sanitizers MESON_SANITIZERS RUNTIME
use_sanitizers() {
  if [[ ! -f $BUILD/build.ninja ]]; then
    # Sanitizers see nothing of what nvcc makes, so one architecture will do.
    local NMSFILTER_GPUS=${NMSFILTER_GPUS:-75}
    # -g1 gives reports their line numbers, at little cost in build time.
    configure -Db_sanitize="$1" -Db_lundef=false -Doptimization=1 -Dcpp_args=-g1 \
      -Dintrospection=disabled
  fi
  # GStreamer first loads each plugin in a program of its own, which needs the runtime too.
  export GST_PLUGIN_SCANNER_1_0=$BUILD/plugin-scanner
  install /dev/stdin "$GST_PLUGIN_SCANNER_1_0" <<SCRIPT
#!/bin/sh
export LD_PRELOAD=$(c++ -print-file-name="$2") ASAN_OPTIONS=detect_leaks=0 TSAN_OPTIONS=report_bugs=0
exec $(pkg-config --variable=pluginscannerdir gstreamer-1.0)/gst-plugin-scanner "\$@"
SCRIPT
  export G_SLICE=always-malloc
}

run_under() {
  case $1 in
    address)
      use_sanitizers address,undefined libasan.so
      export LSAN_OPTIONS=suppressions=$suppressions/leak.txt:print_suppressions=0
      export UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1
      run_tests "${@:2}" --timeout-multiplier 8
      ;;
    thread)
      use_sanitizers thread libtsan.so
      export TSAN_OPTIONS=suppressions=$suppressions/thread.txt
      (($# > 1)) || set -- "$1" tests/gst/
      run_tests "${@:2}" --timeout-multiplier 12
      ;;
    leaks)
      export GST_TRACERS=leaks GST_DEBUG=GST_TRACER:7 GST_DEBUG_NO_COLOR=1
      (($# > 1)) || set -- "$1" tests/gst/
      run_tests "${@:2}" --timeout-multiplier 4
      ;;
  esac
}

need_packages build runtime test
fetch_all_data
builds=()
for kind in "${kinds[@]}"; do
  say "sanitize: $kind"
  if [[ $kind == leaks ]]; then builds+=("$BUILD"); else builds+=("$BUILD-$kind"); fi
  (
    BUILD=${builds[-1]}
    use_build
    run_under "$kind" "$@"
  )
done
report_tests "${builds[@]}"
