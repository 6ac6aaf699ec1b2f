#!/usr/bin/env bash
# Finds and tracks the faces in an RTSP stream, and reconnects when it is lost.
#
#   rtsp.sh MODEL rtsp://HOST/PATH [ELEMENT ! ELEMENT...]
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
(($# >= 2)) || exec sed -n '2,4s/^# \?//;T;p;4q2' "$0" >&2

# TCP loses no packet, and tells at once when the server has gone.
watch_camera "$1" \
  rtspsrc name=camera location="$2" protocols=tcp latency=100 tcp-timeout=5000000 \
  ! capsfilter name=camera-video caps=application/x-rtp,media=video \
  ! decodebin name=camera-decoder \
  -- "${@:3}"
