#!/usr/bin/env bash
# ./run wheel [PYTHON] [MESON_OPTION...]
# Builds the Python package as a wheel that holds Highway, into out/, and prints its path.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

split_arguments "$@"
need_packages build wheel
PYTHON=$(command -v "${WORDS[0]:-$PYTHON}") || die "there is no ${WORDS[0]}"
need_python_tools wheel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

[[ -z ${NMSFILTER_GPUS:-} ]] || FLAGS+=("-Dgpu_architectures=$NMSFILTER_GPUS")
pyproject-build --wheel --outdir "$work" "-Ccompile-args=-j$JOBS" "${FLAGS[@]/#/-Csetup-args=}" "$ROOT" >&2
auditwheel repair --wheel-dir "$work/whole" "$work"/*.whl >&2

# Highway's licence travels with its copy.
wheel unpack --dest "$work/unpacked" "$work"/whole/*.whl >&2
cat /usr/share/doc/libhwy-dev/copyright /usr/share/common-licenses/Apache-2.0 \
  >"$(echo "$work"/unpacked/*/*.dist-info)/LICENSE.highway"
mkdir -p "$ROOT/out"
wheel pack --dest-dir "$ROOT/out" "$work"/unpacked/* >&2
echo "$ROOT/out/$(basename "$work"/whole/*.whl)"
