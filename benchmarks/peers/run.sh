#!/usr/bin/env bash
# run.sh PACKAGE_FOLDER SYSTEM_OPENCV WRITE_WORKLOADS MAKE_CANDIDATES CANDIDATES_FOLDER [FLAG...]
# The peers from PyPI take several gigabytes, so they are installed only when asked for.
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

if ! is_set NMSFILTER_PEERS; then
  echo "Skipped. To install the peers from PyPI (7 GB) and run them: NMSFILTER_PEERS=1 ./run bench peers"
  exit 77
fi
need_packages lint
need_python_tools peers
PYTHONPATH=$1 exec python3 "$ROOT/benchmarks/peers/main.py" "${@:2}"
