#!/usr/bin/env bash
# nvinfer parses boxes as it always has, and nmsfilter takes the place of its clustering.
#
#   objects.sh URI...
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

track_and_show objects.txt nmsfilter nvinfer-config="$HERE/objects.txt" -- "$@"
