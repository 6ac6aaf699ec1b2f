#!/usr/bin/env bash
# Finds and tracks the faces that a V4L2 camera sees, and reconnects when it is lost.
#
#   camera.sh MODEL /dev/video0 [ELEMENT ! ELEMENT...]
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
(($# >= 2)) || exec sed -n '2,4s/^# \?//;T;p;4q2' "$0" >&2

watch_camera "$1" \
  v4l2src name=camera device="$2" \
  ! capsfilter name=camera-mode caps="${MODE:-video/x-raw;image/jpeg}" \
  ! decodebin name=camera-decoder \
  -- "${@:3}"
