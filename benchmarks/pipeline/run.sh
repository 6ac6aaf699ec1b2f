#!/usr/bin/env bash
# run.sh FOLDER [--rounds N] [--yolo FILE]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

folder=$1
need_packages pipeline
need_python_tools pipeline
yunet=$(data_file models/face_detection_yunet_2023mar.onnx)
yolo=$(bash "$ROOT/scripts/data.sh" --local models/yolov8n_int8.onnx) || true
# The input of the paper's first workload: the recipe makes it, and `true` stands in for its run.
LAUNCH=true "$ROOT/pipelines/paper/crowd_run.sh" "$yunet" "$(data_file media/marathon.mkv)" "$folder"
exec python3 "$ROOT/benchmarks/pipeline/measure.py" "$folder/input.mkv" "$yunet" \
  --system-python "$PYTHON" ${yolo:+--yolo "$yolo"} "${@:2}"
