#!/usr/bin/env bash
# Four 1080p streams of VIDEO, composed to 3840x2160 H.264 and searched in overlapping tiles.
#
#   [FRAMES=N] mosaic.sh MODEL VIDEO FOLDER [ELEMENT ! ELEMENT...]
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

gst-launch-1.0 -q "${in_1080p[@]}" ! tee name=streams \
  compositor name=mosaic start-time-selection=first \
  sink_1::xpos=1920 sink_2::ypos=1080 sink_3::xpos=1920 sink_3::ypos=1080 \
  ! "${as_h264[@]}" ! filesink location="$folder/input.mkv" \
  streams. ! queue ! mosaic.sink_0 \
  streams. ! queue ! mosaic.sink_1 \
  streams. ! queue ! mosaic.sink_2 \
  streams. ! queue ! mosaic.sink_3

# The seams of three columns run through the crowds, and nmsfilter removes what they double.
detect score-threshold=0.5 tile-columns=3 tile-rows=2 tile-overlap=160
