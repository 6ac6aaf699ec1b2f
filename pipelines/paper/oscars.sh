#!/usr/bin/env bash
# A crowd photo whose faces start covered in black, and are uncovered one a frame.
#
#   [FRAMES=N] oscars.sh MODEL PHOTO FOLDER [ELEMENT ! ELEMENT...]
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

photo=(filesrc location="$original" ! decodebin ! videoconvert
  ! videoscale ! "video/x-raw,width=[2,8192,2],height=[2,8192,2]")

gst-launch-1.0 -q "${photo[@]}" ! cnnfacedetect model="$model" ! nmsfilter \
  ! nmsrecord location="$folder/photo.jsonl" ! fakesink
python3 "$(dirname "${BASH_SOURCE[0]}")/uncover.py" ${FRAMES:+"$FRAMES"} \
  <"$folder/photo.jsonl" >"$folder/covers.jsonl"
gst-launch-1.0 -q "${photo[@]}" \
  ! imagefreeze num-buffers="$(wc -l <"$folder/covers.jsonl")" ! video/x-raw,framerate=25/1 \
  ! nmsreplay location="$folder/covers.jsonl" ! nmsoverlay mode=fill show-count=false \
  ! "${as_h264[@]}" ! filesink location="$folder/input.mkv"

detect score-threshold=0.5
