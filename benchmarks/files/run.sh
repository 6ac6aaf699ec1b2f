#!/usr/bin/env bash
# run.sh NMS_BOXES [FLAG...]
# torchvision takes several gigabytes, so it is installed only when asked for.
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

if ! is_set NMSFILTER_PEERS; then
  echo "Skipped. To install the peers from PyPI (7 GB) and run them: NMSFILTER_PEERS=1 ./run bench files"
  exit 77
fi
need_packages lint files
need_python_tools peers
prepend_path PYTHONPATH "$(python3 -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"
need_python_tools files
exec python3 "$ROOT/benchmarks/files/many_images.py" "$@"
