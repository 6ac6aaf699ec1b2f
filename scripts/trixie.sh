#!/usr/bin/env bash
# ./run trixie [COMMAND...]
# Runs a command, by default ./run test, in a Debian trixie tree (GStreamer 1.26).
#
# The first run makes the tree, in ~/.cache/nmsfilter/trixie or $NMSFILTER_TRIXIE, from nothing but
# the lists in scripts/packages/. It needs root or sudo. Inside, the build goes to build-trixie/,
# and the checkout, /tmp, outside data, ONNX Runtime, ccache and the CUDA Toolkit, if it works
# there, are those outside.
# $NMSFILTER_MIRROR is the Debian mirror to make it from, in place of debootstrap's own.
#
# ./run trixie ./run exec gst-inspect-1.0 nmsfilter
exec bash "$(dirname "${BASH_SOURCE[0]}")/lib/tree.sh" trixie "${NMSFILTER_TRIXIE:-}" "$@"
