#!/usr/bin/env bash
# ./run installcheck [deb|git|subproject...]
# Installs the last commit in each way that docs/install.md gives, and uses it with the checkout gone.
#
# It works in a throwaway overlay of this system, so nothing stays installed. It needs root or sudo.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

(($#)) || set -- deb git subproject
need_packages build runtime package installcheck
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
for name in models/face_detection_yunet_2023mar.onnx media/marathon.mkv; do
  cp "$(data_file "$name")" "$work/"
done
git clone -q --bare "$ROOT" "$work/nmsfilter.git"
cp "$ROOT/tests/install/check.sh" "$work/"
git -C "$ROOT" show HEAD:README.md >"$work/README.md"
[[ " $* " != *" deb "* ]] || cp "$(bash "$ROOT/scripts/package.sh")" "$work/"

for way in "$@"; do
  say "installcheck: $way"
  as_root unshare --mount bash "$ROOT/tests/install/overlay.sh" "$ROOT" "$work" \
    env "PATH=$PATH" "JOBS=$JOBS" bash "$work/check.sh" "$way" || die "installcheck failed: $way"
done
say "installcheck passed: $*"
