#!/usr/bin/env bash
# ./run surface [--print]
# Checks that the libraries, elements, programs and Python package offer all that each release did.
#
# tests/surface/ has a file for each release, with one fact a line. A fact that has changed or gone
# fails, and a new one passes. --print gives this checkout's facts, to keep when it is released.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

case ${1:-} in
  --print) releases=() ;;
  "") releases=("$ROOT"/tests/surface/*.txt) ;;
  *) die "usage: ./run surface [--print]" ;;
esac

need_packages build runtime surface
build_product
build_targets python-package
use_build
prepend_path PYTHONPATH "$BUILD/python:$ROOT/video"

# libabigail reads types from debug information. Kernels and optimisation add nothing to it.
BUILD+=-surface
[[ -f $BUILD/build.ninja ]] || configure --buildtype=debug -Dcpp_args=-DHWY_COMPILE_ONLY_SCALAR \
  -D{cuda,deepstream,introspection,mqtt,tests,vision}=disabled
libraries=(nms/libnmsfilter.so cuda/libnmsfilter-cuda.so gst/nms/libgstnms-1.0.so)
refresh_build
mapfile -t targets < <(meson_info installed | grep -F "$(printf '%s\n' "${libraries[@]}")")
build_targets "${targets[@]}"

"$PYTHON" "$ROOT/scripts/lib/surface.py" "$BUILD" "${libraries[@]}" -- "${releases[@]}"
