#!/usr/bin/env bash
# ./run exec COMMAND...
# Runs a command with the build's plugins, programs and bindings on the path.
#
# ./run exec gst-inspect-1.0 nmsfilter
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

(($#)) || die "usage: ./run exec COMMAND..."
need_packages build runtime
build_product
use_build
exec "$@"
