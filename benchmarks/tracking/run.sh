#!/usr/bin/env bash
# run.sh BENCH_FOLLOW [FLAG...]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

follow=$1
shift
if [[ " $* " != *" --data"* ]]; then
  if ! info=$(bash "$ROOT/scripts/data.sh" --local labelled/mot/MOT17-yolox/MOT17-04/info.json); then
    echo "Skipped: labelled/mot is not in \$NMSFILTER_DATA. docs/comparisons.md says what it holds."
    exit 77
  fi
  set -- --data "${info%/*/*/*}" "$@"
fi
need_packages tracking
need_python_tools tracking
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec python3 "$ROOT/benchmarks/tracking/compare_trackers.py" "$follow" "$@"
