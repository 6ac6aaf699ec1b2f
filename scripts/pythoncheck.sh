#!/usr/bin/env bash
# ./run pythoncheck [git|wheel|download|offline|libraries...]
# Installs the Python package in each way that docs/python.md gives, and tests it there.
#
# git       the last commit, from a git URL, with the system's Highway
# wheel     ./run wheel's, with no Highway on the system
# download  from a git URL, with no Highway on the system. It needs GitHub
# offline   the same with no GitHub, which must name the package
# libraries the wheel under torch, supervision, SAHI and Ultralytics: 7 GB from PyPI
#
# All but the last work in a throwaway overlay of this system with the checkout gone, as root.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

(($#)) || set -- git wheel download offline libraries
need_packages build test wheel installcheck fleet
build_listed needs tests python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q --bare "$ROOT" "$work/nmsfilter.git"
tar -C "$ROOT" -c docs/python.md scripts tests/python | tar -C "$work" -x
cp "$ROOT/tests/install/python.sh" "$BUILD/tests/python/python-conformance" "$work/"
[[ ! -e $BUILD/tests/emulator/libcuda.so.1 ]] || install -D -t "$work/stand-in" "$BUILD/tests/emulator/libcuda.so.1"
if boxes=$(data_file boxes/oscars-paper.txt); then install -D -t "$work/data/boxes" "${boxes%/*}"/*; fi
[[ ! " $* " =~ \ (wheel|libraries)\  ]] || cp "$(bash "$ROOT/scripts/wheel.sh")" "$work/"

under_libraries() (
  need_python_tools python-users
  cd "$work" || exit
  pip install -q --no-deps --target site ./*.whl &&
    PYTHONPATH=site:scripts/lib pytest -q tests/python/libraries tests/python/test_torchvision_cases.py
)

for way in "$@"; do
  say "pythoncheck: $way"
  if [[ $way == libraries ]]; then
    under_libraries
  else
    as_root unshare --mount bash "$ROOT/tests/install/overlay.sh" "$ROOT" "$work" \
      env "PATH=$PATH" "CHECKOUT=$ROOT" "JOBS=$JOBS" "GPUS=${NMSFILTER_GPUS:-}" \
      bash "$work/python.sh" "$way"
  fi || die "pythoncheck failed: $way"
done
say "pythoncheck passed: $*"
