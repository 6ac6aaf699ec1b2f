#!/usr/bin/env bash
# Tries NVIDIA's decoder and encoder for the live scripts. See docs/live.md.
#
#   nvidia.sh SOURCE... ! decodebin    prints the words that decode it on the device, or fails
#
# Each element that it adds has a name that starts with `nvidia-`.

# decodebin would choose these whether or not they work, and a Jetson's frames would not link.
for name in nvv4l2decoder nvjpegdec nv{h264,h265}{,sl}dec nv{vp8,vp9,av1}dec; do
  export GST_PLUGIN_FEATURE_RANK=${GST_PLUGIN_FEATURE_RANK:+$GST_PLUGIN_FEATURE_RANK,}$name:0
done

is_installed() { gst-inspect-1.0 "$1" &>/dev/null; }

# Names the elements that share one kind of memory. It fails on a machine that has none.
find_nvidia() {
  if is_installed nvv4l2decoder; then
    memory='video/x-raw(memory:NVMM)' decoder=nvv4l2decoder
    encoder='nvv4l2h264enc bitrate=8000000'
    upload=nvvidconv copier='nvvidconv bl-output=false'
    is_installed nvvidconv || upload=nvvideoconvert copier='nvvideoconvert disable-passthrough=true'
    download=$upload
  elif is_installed nvh264dec; then
    memory='video/x-raw(memory:CUDAMemory)' decoder=nvCODECdec encoder='nvh264enc bitrate=8000'
    upload=cudaupload download=cudadownload copier=''
  else
    return 1
  fi
}

# Whether the detector takes the decoder's frames, and a pool can hold all that wait for it.
can_stay_on_device() {
  ((${MAX_WAIT_MS:-200} <= 1000)) && [[ $(gst-inspect-1.0 cnnfacedetect) == *"$memory"* ]]
}

downloading() { echo "! $download name=nvidia-download ! video/x-raw,format=NV12"; }

# try_line PIPELINE...: prints its caps, and succeeds if something comes out of it in time.
try_line() {
  local result status
  result=$(mktemp)
  timeout --foreground -s KILL $((${SILENCE_MS:-5000} / 1000 + 5)) gst-launch-1.0 -v "$@" \
    ! identity eos-after=3 ! filesink location="$result" 2>/dev/null
  status=$?
  [[ -s $result ]] && status=0 || status=$((status ? status : 1))
  rm -f "$result"
  return "$status"
}

# nvidia_decoding device|host SOURCE...: prints the words that follow the source's decodebin, up to
# frames in that place. The queue after them may hold MAX_WAIT_MS of video.
nvidia_decoding() {
  local codec decoding ending caps line status frames="$memory,format=NV12"
  ending=$(downloading)
  if [[ $1 == device ]]; then
    # The decoder has too few frames to lend. These are enough for 120 a second.
    ending=${copier:+! $copier name=nvidia-copy output-buffers=$((${MAX_WAIT_MS:-200} / 8 + 16))}
    ending+=${copier:+ ! $frames}
  fi
  for codec in h264 h265; do
    decoding="caps=video/x-$codec ! capsfilter name=camera-codec caps=video/x-$codec"
    decoding+=" ! ${codec}parse name=camera-parser ! ${decoder/CODEC/$codec} name=nvidia-decoder"
    decoding+=" ! $frames $ending"
    read -ra line <<<"$decoding $([[ $1 == host ]] || downloading)"
    caps=$(try_line "${@:2}" "${line[@]}")
    status=$?
    ((status == 0 || status > 128)) && break # A silent camera is not waited for twice.
  done
  # nvvidconv has no word for full range, which is the 1 here.
  ((status == 0)) && [[ $caps != *'colorimetry=(string)1:'* ]] && echo "$decoding"
}

# nvidia_encoding device|host: prints the words that make H.264 of frames in that place.
nvidia_encoding() {
  if [[ $1 == host ]]; then
    echo -n "videoconvert ! videoscale ! video/x-raw,format=NV12,colorimetry={bt709,bt601}"
    echo -n ",width=[2,32768,2],height=[2,32768,2] ! $upload name=nvidia-encoder-upload"
    echo -n " ! $memory,format=NV12 ! "
  fi
  echo "$encoder name=nvidia-encoder ! h264parse config-interval=-1"
}

encoder_works() {
  local line
  read -ra line < <(nvidia_encoding host)
  try_line videotestsrc num-buffers=3 ! video/x-raw,width=640,height=480 ! "${line[@]}" >/dev/null
}

if [[ ${BASH_SOURCE[0]} == "$0" ]]; then
  find_nvidia || exit
  place=host
  if can_stay_on_device; then place=device; fi
  nvidia_decoding "$place" "$@"
fi
