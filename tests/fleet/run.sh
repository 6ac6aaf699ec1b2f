#!/usr/bin/env bash
# run.sh [PYTEST_FLAG...]
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

use_build
use_fleet
prepend_path PYTHONPATH "$ROOT"
exec bash "$ROOT/scripts/lib/isolated.sh" pytest -qq -p no:cacheprovider "$ROOT/tests/fleet" "$@"
