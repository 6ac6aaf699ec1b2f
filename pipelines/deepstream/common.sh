# What objects.sh and tensors.sh share. See docs/deepstream.md.
set -euo pipefail

HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
SDK=${DEEPSTREAM:-/opt/nvidia/deepstream/deepstream}

# track_and_show NVINFER_CONFIG ELEMENT... -- URI...
track_and_show() {
  local config=$HERE/$1 filter=() sources=() pad=0 uri screen=nveglglessink
  shift
  while [[ $1 != -- ]]; do
    filter+=("$1")
    shift
  done
  shift
  if (($# == 0)); then
    echo "Usage: $0 URI..." >&2
    return 2
  fi
  for uri in "$@"; do
    sources+=(nvurisrcbin uri="$uri" ! "mux.sink_$((pad++))")
  done
  if [[ $(uname -m) == aarch64 ]]; then screen=nv3dsink; fi

  exec gst-launch-1.0 -e "${sources[@]}" \
    nvstreammux name=mux batch-size=$# width=1920 height=1080 batched-push-timeout=40000 \
    ! nvinfer config-file-path="$config" batch-size=$# \
    ! "${filter[@]}" \
    ! nvtracker ll-lib-file="$SDK/lib/libnvds_nvmultiobjecttracker.so" \
    ll-config-file="$SDK/samples/configs/deepstream-app/config_tracker_IOU.yml" \
    ! nvmultistreamtiler rows=$((($# + 1) / 2)) columns=$(($# > 1 ? 2 : 1)) \
    ! nvvideoconvert ! nvdsosd ! "${SINK:-$screen}"
}
