#!/usr/bin/env bash
# run.sh FOLDER [--whole]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

folder=$1
need_packages hiding
need_python_tools hiding
yunet=$(data_file models/face_detection_yunet_2023mar.onnx)
labels=$(bash "$ROOT/scripts/data.sh" --local labelled/wider/gt.json) || true
[[ " $* " == *" --whole "* ]] || export FRAMES=30
# The input of the paper's first workload: the recipe makes it, and `true` stands in for its run.
LAUNCH=true "$ROOT/pipelines/paper/crowd_run.sh" "$yunet" "$(data_file media/marathon.mkv)" "$folder"
exec python3 "$ROOT/benchmarks/hiding/beside_deface.py" "$folder/input.mkv" \
  ${labels:+--labels "$labels"} "${@:2}"
