#!/usr/bin/env bash
# ./run gstreamer 1.24 [WORD...] [MESON_TEST_FLAG...]
# Runs the tests of the elements on a GStreamer that no Debian release has.
#
# It comes from conda-forge, for which micromamba must be on the PATH, and the build goes to
# build-gstreamer-1.24/. Words select tests as they do for ./run test. ./run jetpack covers 1.20.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"
source "$ROOT/scripts/lib/conda.sh"

release=gstreamer-${1:-}
[[ -f $ROOT/scripts/packages/$release.conda ]] ||
  die "usage: ./run gstreamer 1.24 [WORD...]. For 1.20 there is ./run jetpack"
BUILD+=-$release
# One architecture is enough for the stand-in driver.
export NMSFILTER_GPUS=${NMSFILTER_GPUS:-75}

need_packages build runtime test
use_conda_libraries "$release"
# conda-forge's libraries use its own libstdc++, which is newer than the one that the linker sees.
[[ -f $BUILD/build.ninja ]] || configure -Dcpp_link_args=-Wl,--allow-shlib-undefined \
  -Dwerror=true -Dintrospection=disabled -D{mqtt,tests,vision}=enabled
run_element_tests "${@:2}"
