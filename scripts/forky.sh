#!/usr/bin/env bash
# ./run forky [COMMAND...]
# Runs a command, by default ./run test, in a Debian forky tree (GStreamer 1.28).
#
# The first run makes the tree, in ~/.cache/nmsfilter/forky or $NMSFILTER_FORKY, from nothing but
# the lists in scripts/packages/. It needs root or sudo. Inside, the build goes to build-forky/,
# and the checkout, /tmp, outside data, ONNX Runtime, ccache and the CUDA Toolkit, if it works
# there, are those outside.
# $NMSFILTER_MIRROR is the Debian mirror to make it from, in place of debootstrap's own.
#
# ./run forky ./run exec gst-inspect-1.0 nmsfilter
exec bash "$(dirname "${BASH_SOURCE[0]}")/lib/tree.sh" forky "${NMSFILTER_FORKY:-}" "$@"
