# What the paper's three workloads share. See docs/workloads.md.
# shellcheck disable=SC2034  # The variables are for the recipes.
set -euo pipefail

if (($# < 3)); then
  sed -n '2,/^[^#]/s/^# \?//p' "$0" >&2
  exit 2
fi
if [[ ! ${FRAMES:-1} =~ ^[1-9][0-9]{0,8}$ ]]; then
  echo "FRAMES=$FRAMES is not a number of frames" >&2
  exit 2
fi
model=$1 original=$2 folder=$3 output=("${@:4}")
mkdir -p "$folder"
# decodebin would choose a Jetson's decoders, whose frames no software element takes.
export GST_PLUGIN_FEATURE_RANK=${GST_PLUGIN_FEATURE_RANK:+$GST_PLUGIN_FEATURE_RANK,}nvv4l2decoder:0,nvjpegdec:0
if [[ $original -ef $folder/input.mkv || $original -ef $folder/faces.mkv ]]; then
  echo "$original would be overwritten: choose another folder" >&2
  exit 2
fi

as_h264=(videoconvert ! "video/x-raw,format=I420"
  ! x264enc speed-preset=superfast pass=quant quantizer=18 ! matroskamux)
((${#output[@]})) ||
  output=(queue ! nmsoverlay ! "${as_h264[@]}" ! filesink location="$folder/faces.mkv")

# identity refuses one buffer only. A queue that never blocks then refuses all that follow. It
# would leave a later allocation query unanswered for ever, so none is let in.
limit=()
[[ -z ${FRAMES:-} ]] || limit=(! identity drop-allocation=true
  ! queue max-size-buffers=0 max-size-bytes=0 max-size-time=0
  ! identity eos-after=$((FRAMES + 1)))
# videorate evens out rounded timestamps, for which compositor would repeat a frame.
in_1080p=(filesrc location="$original" ! decodebin ! "video/x-raw"
  ! videorate skip-to-first=true "${limit[@]}"
  ! videoconvert ! videoscale ! "video/x-raw,width=1920,height=1080,pixel-aspect-ratio=1/1")

# detect [PROPERTY=VALUE...]: the workload itself, on input.mkv. ./run workloads sets LAUNCH.
detect() {
  "${LAUNCH:-gst-launch-1.0}" -q filesrc location="$folder/input.mkv" \
    ! matroskademux ! h264parse ! avdec_h264 name=decoder \
    ! cnnfacedetect name=detector model="$model" interval="${INTERVAL:-0}" "$@" \
    ! nmsfilter name=filter \
    ! nmsrecord name=recorder location="$folder/faces.jsonl" \
    ! "${output[@]}"
}
