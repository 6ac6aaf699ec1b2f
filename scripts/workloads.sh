#!/usr/bin/env bash
# ./run workloads [--frames N] [VIDEO]
# Runs the paper's three workloads, and plots NMS latency beside OpenCV.
#
# VIDEO is SVT's crowd_run. Without it, the marathon clip stands in. --frames limits each workload.
# Everything is written to build/workloads.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

video=
while (($#)); do
  if [[ $1 == --frames && $# -gt 1 ]]; then
    export FRAMES=$2
    shift
  elif [[ $1 != -* && -z $video ]]; then
    video=$1
  else
    die "usage: ./run workloads [--frames N] [VIDEO]"
  fi
  shift
done

need_packages build runtime test plots
[[ -n $video ]] || video=$(data_file media/marathon.mkv)
[[ -f $video ]] || die "$video: there is no such file"
model=$(data_file models/face_detection_yunet_2023mar.onnx)
photo=$(data_file media/oscars.png)
build_product
build_targets benchmarks/paper/profile-recipe
use_build

results=$BUILD/workloads
export LAUNCH=$BUILD/benchmarks/paper/profile-recipe

# measure RECIPE ORIGINAL
measure() {
  say "workload: $1"
  mkdir -p "$results/$1"
  "$ROOT/pipelines/paper/$1.sh" "$model" "$2" "$results/$1" fakesink >"$results/$1/times.csv"
}

measure crowd_run "$video"
measure mosaic "$video"
measure oscars "$photo"
"$PYTHON" "$ROOT/benchmarks/paper/report.py" "$results" "$(basename "${video%.*}")"
