#!/usr/bin/env bash
# ./run demo [VIDEO|URI|camera] [--mode MODE] [--frames N] [--cascade] [--output FOLDER]
# Finds the faces in a crowd video, and writes an annotated video and a still, with nms-video.
#
#   --mode MODE      boxes (the default), blur, pixelate or fill
#   --frames N       stop after N frames; Ctrl-C also ends the video cleanly
#   --cascade        use OpenCV's Haar cascade in place of the CNN
#   --output FOLDER  where faces.mp4 and faces.jpg go (build/demo)
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build runtime
build_product
use_build
exec "$PYTHON" -B "$ROOT/demo/demo.py" --output "$BUILD/demo" "$@"
