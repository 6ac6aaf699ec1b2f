#!/usr/bin/env bash
# ./run test [WORD...] [MESON_TEST_FLAG...]
# Runs the tests, names what was skipped and why, and counts the cases.
#
# A word selects the test programs that have it in their name, or a folder: tests/gst.
# With CI=true, a test that lacks its outside data fails.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build runtime test fleet
fetch_all_data
split_arguments "$@"
((${#WORDS[@]})) || build_product
use_build
run_tests "$@"
report_tests "$BUILD"
