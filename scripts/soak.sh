#!/usr/bin/env bash
# ./run soak
# Replays a million frames over 16 streams, checking each frame and the memory in use.
#
# These are the lifecycle tests at full size, with the detectors through 200 state cycles too.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build runtime test
fetch_all_data
build_listed needs tests lifecycle
use_build
NMSFILTER_SOAK=1 exec "$BUILD/tests/gst/test-lifecycle" --log_level=message
