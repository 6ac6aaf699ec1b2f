#!/usr/bin/env bash
# run.sh [--costs | --rounds N]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

use_fleet
data_file models/face_detection_yunet_2023mar.onnx >/dev/null
clip=$(data_file media/marathon.mkv)
script=throughput.py
if [[ ${1:-} == --costs ]]; then
  script=stream_costs.py
  shift
fi
RAY_TMPDIR=$(mktemp -d -p /tmp)
export RAY_TMPDIR
trap 'rm -rf "$RAY_TMPDIR"' EXIT
bash "$ROOT/scripts/lib/isolated.sh" env -C "$RAY_TMPDIR" python3 "$ROOT/benchmarks/fleet/$script" "$clip" "$@"
