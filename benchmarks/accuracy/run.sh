#!/usr/bin/env bash
# run.sh NMS_BOXES [FLAG...]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

need_packages accuracy
need_python_tools accuracy
exec python3 "$ROOT/benchmarks/accuracy/score_methods.py" "$@"
