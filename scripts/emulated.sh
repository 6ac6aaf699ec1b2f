#!/usr/bin/env bash
# ./run emulated [--ptx] [--jetson] COMMAND...
# Runs a command as ./run exec does, on stand-ins for the CUDA driver and ONNX Runtime's provider.
#
# --ptx runs the PTX that nvcc embedded, and checks every access for races and bounds. Without it,
# the kernels' source runs.
# --jetson adds a Jetson's surface libraries, nvv4l2decoder, nvvidconv and nvv4l2h264enc.
#
# ./run emulated --ptx nms-boxes --backend cuda boxes.csv
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

is_jetson=false
while [[ ${1:-} == --ptx || ${1:-} == --jetson ]]; do
  if [[ $1 == --ptx ]]; then export NMSFILTER_EMULATOR_PTX=1; else is_jetson=true; fi
  shift
done
(($#)) || die "usage: ./run emulated [--ptx] [--jetson] COMMAND..."
need_packages build runtime test
build_product
build_listed shared tests/emulator/
[[ -e $BUILD/tests/emulator/libcuda.so.1 ]] || die "the stand-in driver is not part of this build"

prepend_path LD_LIBRARY_PATH "$BUILD/tests/emulator"
# GStreamer's registry remembers whether nvcodec found a GPU, so this one is kept apart.
export GST_REGISTRY=$BUILD/registry-emulated.bin
# The stand-in for ONNX Runtime's CUDA provider runs networks on the real library.
provider=$BUILD/tests/emulator/libcuda-provider.so
if [[ -e $provider && ${NMSFILTER_ONNXRUNTIME:-} != "$provider" ]] &&
  { is_set NMSFILTER_ONNXRUNTIME || compgen -G "$CACHE/onnxruntime/libonnxruntime.so*" >/dev/null; }; then
  export NMSFILTER_EMULATOR_ONNXRUNTIME=${NMSFILTER_ONNXRUNTIME:-} NMSFILTER_ONNXRUNTIME=$provider
fi
use_build
if $is_jetson; then
  build_listed shared tests/jetson/
  [[ -e $BUILD/tests/jetson/libgstjetson.so ]] || die "the stand-in Jetson is not part of this build"
  prepend_path LD_LIBRARY_PATH "$BUILD/tests/jetson"
  prepend_path GST_PLUGIN_PATH "$BUILD/tests/jetson"
  export GST_REGISTRY=$BUILD/registry-jetson.bin
fi
exec "$@"
