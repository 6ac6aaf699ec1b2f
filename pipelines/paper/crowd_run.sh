#!/usr/bin/env bash
# A crowd of runners in 1080p H.264. VIDEO is SVT's crowd_run, or any video to stand in for it.
#
#   [FRAMES=N] crowd_run.sh MODEL VIDEO FOLDER [ELEMENT ! ELEMENT...]
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

gst-launch-1.0 -q "${in_1080p[@]}" ! "${as_h264[@]}" ! filesink location="$folder/input.mkv"

detect score-threshold=0.5
