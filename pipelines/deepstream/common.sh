# What objects.sh and tensors.sh share. See docs/deepstream.md.
set -euo pipefail

HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
SDK=${DEEPSTREAM:-/opt/nvidia/deepstream/deepstream}

# cache_model NVINFER_CONFIG: prints a folder that holds model.onnx, and a config.txt that names it.
#
# nvinfer saves its engine beside the model, where few may write, and never checks that an engine
# came from that model. So it runs a copy, in a folder that is named for the model and the config.
cache_model() {
  local line key value lines=() model='' folder
  while IFS= read -r line || [[ -n $line ]]; do
    line=${line%$'\r'}
    if [[ $line =~ ^\ *([a-z0-9-]*(file|-path))\ *=\ *(.*[^ ]) ]]; then
      key=${BASH_REMATCH[1]}
      value=${BASH_REMATCH[3]/#\/opt\/nvidia\/deepstream\/deepstream\//"$SDK"/}
      [[ $value == /* ]] || value=$HERE/$value
      [[ $key != onnx-file ]] || { model=$value && value=model.onnx; }
      line=$key=$value
    fi
    lines+=("$line")
  done <"$1"
  if [[ ! -f $model ]]; then
    echo "$0: the onnx-file of $1 is missing: $model" >&2
    return 1
  fi

  folder=$(printf '%s\n' "${lines[@]}" | cat - "$model" | sha256sum) || return
  folder=${XDG_CACHE_HOME:-$HOME/.cache}/nmsfilter/deepstream/${folder:0:16}
  if [[ ! -f $folder/config.txt ]]; then
    mkdir -p "$folder" && cp -f "$model" "$folder/model.onnx" || return
    printf '%s\n' "${lines[@]}" >"$folder/config.txt" || return
  fi
  echo "$folder"
}

# track_and_show NVINFER_CONFIG ELEMENT... -- URI...
track_and_show() {
  local config=$HERE/$1 filter=() sources=() pad=0 uri screen=nveglglessink folder file engine=()
  local scaling=(width=1920 height=1080 batched-push-timeout=40000)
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
  # The new muxer leaves each stream at its own size, and has no width or height.
  if [[ ${USE_NEW_NVSTREAMMUX:-} == yes ]]; then scaling=(); fi

  # The name ends with the GPU and the precision, which nvinfer may have lowered.
  folder=$(cache_model "$config")
  for file in "$folder/model.onnx_b$#"_*.engine; do
    if [[ -f $file ]]; then engine=(model-engine-file="$file"); fi
  done

  exec gst-launch-1.0 -e "${sources[@]}" \
    nvstreammux name=mux batch-size=$# "${scaling[@]}" \
    ! nvinfer config-file-path="$folder/config.txt" batch-size=$# "${engine[@]}" \
    ! "${filter[@]}" \
    ! nvtracker ll-lib-file="$SDK/lib/libnvds_nvmultiobjecttracker.so" \
    ll-config-file="$SDK/samples/configs/deepstream-app/config_tracker_IOU.yml" \
    ! nvmultistreamtiler rows=$((($# + 1) / 2)) columns=$(($# > 1 ? 2 : 1)) \
    ! nvvideoconvert ! nvdsosd ! "${SINK:-$screen}"
}
