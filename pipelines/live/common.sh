# What camera.sh and rtsp.sh share. See docs/live.md.
set -uo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/nvidia.sh"

SOFTWARE_H264='videoconvert ! videoscale ! video/x-raw,format=I420,width=[2,32768,2],height=[2,32768,2]'
SOFTWARE_H264+=' ! x264enc tune=zerolatency speed-preset=ultrafast pass=qual quantizer=22'
SOFTWARE_H264+=' bitrate=100000 ! h264parse'

# watch_camera MODEL SOURCE... -- [OUTPUT...]
# Every element of SOURCE has a name that starts with `camera`, which is how its errors are told
# from those that trying again would not mend, such as a corrupt model or a full disk.
watch_camera() {
  local model=$1 source=() output
  shift
  while [[ $1 != -- ]]; do
    source+=("$1")
    shift
  done
  output=("${@:2}")
  ((${#output[@]})) || output=(nmsoverlay ! videoconvert ! autovideosink sync=false)
  refuse_to_overwrite "${output[@]}" || return

  # Why NVIDIA's are not used. While one is empty, they are.
  local has_nvidia=true no_decoder='' no_encoder='' said=''
  find_nvidia || has_nvidia=false no_decoder=none no_encoder=none
  [[ " ${output[*]} " == *" @H264@ "* ]] || no_encoder=none
  [[ -n $no_encoder ]] || encoder_works || no_encoder='is missing, or failed on a test picture'
  reconnect
}

# Sets `pipeline` for one connection, and says which decoder and encoder it has.
plan_connection() {
  local decoding='' place=host convert='videoconvert !' words head own i reason=$no_decoder
  own=$(count_own_words)
  if [[ -z $no_decoder ]]; then
    if ((own >= 0)) && can_stay_on_device; then place=device; fi
    decoding=$(nvidia_decoding "$place" "${source[@]}") ||
      place=host reason='gave no frame of limited-range H.264 or H.265'
  fi
  [[ $place == host ]] || convert=''
  uses_decoder=${decoding:+true}

  # The watchdog reports a camera that has gone silent. The queue drops the oldest frames while the
  # detector is behind, so that none waits longer than MAX_WAIT_MS.
  read -ra head <<<"$decoding ! watchdog name=camera-watchdog timeout=${SILENCE_MS:-5000} \
    ! queue leaky=downstream max-size-buffers=0 max-size-bytes=0 \
    max-size-time=${MAX_WAIT_MS:-200}000000 ! $convert"
  pipeline=("${source[@]}" "${head[@]}"
    cnnfacedetect model="$model" interval="${INTERVAL:-1}" ! nmsfilter ! nmstracker !)
  for i in "${!output[@]}"; do
    words=''
    if [[ $place == device && $i == "$own" && (${output[i]} != @H264@ || -n $no_encoder) ]]; then
      words="$(downloading) ! videoconvert !" words=${words#!} place=host
    fi
    if [[ ${output[i]} == @H264@ ]]; then
      if [[ -n $no_encoder ]]; then words+=" $SOFTWARE_H264"; else words+=" $(nvidia_encoding "$place")"; fi
      place=host
    fi
    read -ra head <<<"$words"
    pipeline+=("${head[@]}")
    [[ ${output[i]} == @H264@ ]] || pipeline+=("${output[i]}")
  done
  pipeline=("${pipeline[@]//@TIME@/$(date +%Y%m%dT%H%M%S.%3N)}")
  if $has_nvidia; then say_choice "$decoding" "$reason"; fi
}

# Prints how many words of the output are our elements and queues, which take frames on the device.
# It is -1 if frames must come to the host before the detector: nmscover holds more than a pool has,
# and boxes are not sent through a download.
count_own_words() {
  local i own=''
  for i in "${!output[@]}"; do
    ((i == 0)) || [[ ${output[i - 1]} == '!' ]] || continue
    if [[ ${output[i]} == nmscover || (-n $own && ${output[i]} == nms*) ]]; then
      own=-1
    elif [[ -z $own && ${output[i]} != nms* && ${output[i]} != queue ]]; then
      own=$i
    fi
  done
  echo "${own:-${#output[@]}}"
}

# say_choice DECODING REASON: one line, whenever the choice changes.
say_choice() {
  local choice="decoding in software (NVIDIA's decoder $2)"
  [[ ! $1 =~ ([^ ]+)\ name=nvidia-decoder ]] || choice="decoding with ${BASH_REMATCH[1]}"
  case $no_encoder in
    none) ;;
    '') choice+=", encoding with ${encoder%% *}" ;;
    *) choice+=", encoding in software (NVIDIA's encoder $no_encoder)" ;;
  esac
  [[ $choice == "$said" ]] || echo "$choice" >&2
  said=$choice
}

# give_up_nvidia CAUSE: after an error that need not be the camera's, leaves out one of NVIDIA's
# elements from now on. It fails if there was none.
give_up_nvidia() {
  local reason="was in use at this error: ${1#ERROR: from element *: }"
  if [[ -z $no_encoder && ($1 == *:nvidia-encoder* || -z $uses_decoder) ]]; then
    no_encoder=${reason%.}
  elif [[ -n $uses_decoder ]]; then
    no_decoder=${reason%.}
  else
    return 1
  fi
}

refuse_to_overwrite() {
  local word
  for word in "$@"; do
    [[ $word == location=* && ! $word =~ @TIME@|://|^location=/dev/ ]] || continue
    echo "Each reconnection would overwrite ${word#*=}. Put @TIME@ in its name." >&2
    return 2
  done
}

# A try that got no frame leaves no file.
remove_empty_files() {
  local word
  for word in "$@"; do
    if [[ $word == location=* && -f ${word#*=} && ! -s ${word#*=} ]]; then rm -- "${word#*=}"; fi
  done
}

# Runs the pipeline again whenever the camera is lost, until it is interrupted.
reconnect() {
  local stopping=false pipeline uses_decoder status cause is_lost
  errors=$(mktemp)
  trap 'rm -f "$errors"' EXIT
  trap 'stopping=true; kill -INT $! 2>/dev/null' INT TERM
  until $stopping; do
    plan_connection
    if $stopping; then break; fi
    : >"$errors"
    # -e lets a muxer finish its file. In a session of its own, it gets one interrupt and not two.
    LANGUAGE=C setsid gst-launch-1.0 -q -e "${pipeline[@]}" 2>"$errors" &
    until $stopping || ! kill -0 $! 2>/dev/null || grep -q ^ERROR "$errors"; do sleep 0.2; done
    finish_within 3
    wait $! 2>/dev/null
    status=$?
    remove_empty_files "${pipeline[@]}"
    if $stopping; then break; fi
    cause=$(grep -m1 -E '^(ERROR: from element|WARNING: erroneous|ERROR: pipeline could)' "$errors")
    is_lost=true
    ((status == 0)) || [[ $cause =~ ^ERROR:\ from\ element\ [^\ ]*:camera ]] || is_lost=false
    if { ! $is_lost || grep -q not-negotiated "$errors"; } && give_up_nvidia "$cause"; then continue; fi
    if ! $is_lost; then
      cat "$errors" >&2
      return 1
    fi
    cause=${cause#ERROR: from element *: }
    cause=${cause%.}
    echo "camera lost: ${cause:-The stream ended}. Trying again in ${RETRY_SECONDS:-1} s." >&2
    sleep "${RETRY_SECONDS:-1}" || $stopping || return 2
  done
}

# finish_within SECONDS: a silent camera may never pass the end of the stream on, and the rtspsrc of
# GStreamer 1.22 may never stop once its server has gone.
finish_within() {
  timeout "$1" tail --pid=$! -s 0.1 -f /dev/null || kill -KILL $!
} 2>/dev/null
