#!/usr/bin/env bash
# ./run build [TARGET...] [MESON_OPTION...]
# Builds the plugins, libraries and nms-boxes into build/.
#
# The target `all` adds tests, benchmarks and examples. Options stay set: -Dcuda=disabled.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

split_arguments "$@"
need_packages build runtime
[[ " ${WORDS[*]} " != *" all "* ]] || need_packages test
configure "${FLAGS[@]}"
if ((${#WORDS[@]})); then
  build_targets "${WORDS[@]}"
else
  build_product
fi
