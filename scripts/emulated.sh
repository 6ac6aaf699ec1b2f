#!/usr/bin/env bash
# ./run emulated COMMAND...
# Runs a command as ./run exec does, on the stand-in for the CUDA driver.
#
# ./run emulated nms-boxes --backend cuda boxes.csv
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

(($#)) || die "usage: ./run emulated COMMAND..."
need_packages build runtime test
build_product
build_listed shared tests/emulator/
[[ -e $BUILD/tests/emulator/libcuda.so.1 ]] || die "the stand-in driver is not part of this build"

prepend_path LD_LIBRARY_PATH "$BUILD/tests/emulator"
# GStreamer's registry remembers whether nvcodec found a GPU, so this one is kept apart.
export GST_REGISTRY=$BUILD/registry-emulated.bin
use_build
exec "$@"
