#!/usr/bin/env bash
# run.sh [PYTEST_FLAG...]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

if ! (use_fleet); then
  echo "Ray could not be installed from PyPI"
  if is_set CI; then exit 1; else exit 77; fi
fi
use_build
use_fleet
prepend_path PYTHONPATH "$ROOT"
exec bash "$ROOT/scripts/lib/isolated.sh" pytest -qq -p no:cacheprovider "$ROOT/tests/fleet" "$@"
