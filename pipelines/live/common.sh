# What camera.sh and rtsp.sh share. See docs/live.md.
set -uo pipefail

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

  # The watchdog reports a camera that has gone silent. The queue drops the oldest frames while the
  # detector is behind, so that none waits longer than MAX_WAIT_MS.
  reconnect "${source[@]}" \
    ! watchdog name=camera-watchdog timeout="${SILENCE_MS:-5000}" \
    ! queue leaky=downstream max-size-buffers=0 max-size-bytes=0 \
    max-size-time="${MAX_WAIT_MS:-200}000000" \
    ! videoconvert \
    ! cnnfacedetect model="$model" interval="${INTERVAL:-1}" \
    ! nmsfilter \
    ! nmstracker \
    ! "${output[@]}"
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

# reconnect PIPELINE...: runs it again whenever the camera is lost, until it is interrupted.
reconnect() {
  local stopping=false pipeline status cause
  errors=$(mktemp)
  trap 'rm -f "$errors"' EXIT
  trap 'stopping=true; kill -INT $! 2>/dev/null' INT TERM
  until $stopping; do
    pipeline=("${@//@TIME@/$(date +%Y%m%dT%H%M%S.%3N)}")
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
    if ((status != 0)) && [[ ! $cause =~ ^ERROR:\ from\ element\ [^\ ]*:camera ]]; then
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
