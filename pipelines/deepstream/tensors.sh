#!/usr/bin/env bash
# YOLOv8 or YOLO11 with no custom parser. Its output is decoded and suppressed on the GPU, and only
# the survivors come to the host. Put yolo.onnx and labels.txt beside this file.
#
#   tensors.sh URI...
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

track_and_show tensors.txt \
  nmsdecode family=yolov8 score-threshold=0.25 labels-file="$HERE/labels.txt" \
  ! nmsfilter iou-threshold=0.45 -- "$@"
