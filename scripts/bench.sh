#!/usr/bin/env bash
# ./run bench [WORD...] [FLAG...]
# Runs the benchmarks, one after another.
#
# A word selects the benchmarks that have it in their name. Flags go to each of them.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

split_arguments "$@"
need_packages build runtime test
fetch_all_data
build_listed needs benchmarks "${WORDS[@]}"
use_build
"$PYTHON" "$ROOT/scripts/lib/benchmarks.py" "$BUILD" "${WORDS[@]}" -- "${FLAGS[@]}"
