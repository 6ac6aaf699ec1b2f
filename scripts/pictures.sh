#!/usr/bin/env bash
# ./run pictures [FOLDER]
# Draws the manual's pictures of the marathon clip, into docs/images or FOLDER.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build runtime plots
model=$(data_file models/face_detection_yunet_2023mar.onnx)
clip=$(data_file media/marathon.mkv)
build_product
use_build
exec "$PYTHON" "$ROOT/scripts/lib/pictures.py" "$model" "$clip" "${1:-$ROOT/docs/images}"
