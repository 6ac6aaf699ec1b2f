#!/usr/bin/env bash
# run.sh PACKAGE_FOLDER SYSTEM_OPENCV WRITE_WORKLOADS MAKE_CANDIDATES CANDIDATES_FOLDER [FLAG...]
# The peers from PyPI take several gigabytes, so they are installed only when asked for.
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

if ! is_set NMSFILTER_PEERS; then
  echo "Skipped. To install the peers from PyPI (7 GB) and run them: NMSFILTER_PEERS=1 ./run bench peers"
  exit 77
fi
need_packages lint
site_packages() { python3 -c 'import site; print(site.getsitepackages()[0])'; }
need_python_tools rotated-peers
rotated_peers=$(site_packages)
need_python_tools peers
# Where both have a library, such as NumPy, that of peers.pip comes first.
PYTHONPATH=$1:$(site_packages):$rotated_peers exec python3 "$ROOT/benchmarks/peers/main.py" "${@:2}"
