#!/usr/bin/env bash
# ./run trixie [COMMAND...]
# Runs a command, by default ./run test, in a Debian trixie tree (GStreamer 1.26).
#
# The first run makes the tree, in ~/.cache/nmsfilter/trixie or $NMSFILTER_TRIXIE, from nothing but
# the lists in scripts/packages/. It needs root or sudo. Inside, the build goes to build-trixie/,
# and the checkout, /tmp, outside data, ccache and the CUDA Toolkit are where they are outside.
# $NMSFILTER_MIRROR is the Debian mirror to make it from, in place of debootstrap's own.
#
# ./run trixie ./run exec gst-inspect-1.0 nmsfilter
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

tree=${NMSFILTER_TRIXIE:-$CACHE/trixie}
shared=("$ROOT" /tmp "$CACHE/data" "$tree-home")
path=/usr/sbin:/usr/bin
# The tree gets a home of its own, which is also its cache.
home=$tree-home
variables=("HOME=$home" "LANG=C.UTF-8")

bootstrap() {
  need_packages bootstrap
  say "making a Debian trixie tree in $tree"
  as_root debootstrap --variant=minbase trixie "$tree" ${NMSFILTER_MIRROR:+"$NMSFILTER_MIRROR"} >&2 ||
    die "debootstrap failed: remove $tree before trying again"
  # No daemon starts in the tree, and a crash during unpacking costs nothing there.
  printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$tree/usr/sbin/policy-rc.d"
  echo force-unsafe-io | as_root tee "$tree/etc/dpkg/dpkg.cfg.d/unsafe-io" >/dev/null
  as_root touch "$tree/.bootstrapped"
}

# inside USER:GROUP COMMAND...
inside() {
  as_root unshare --mount bash "$ROOT/scripts/lib/enter_tree.sh" "$tree" "$1" "${shared[@]}" -- \
    env -i -C "$folder" "PATH=$path" "${variables[@]}" "${@:2}"
}

mkdir -p "$CACHE/data" "$home/.cache/nmsfilter"
ln -sfn "$CACHE/data" "$home/.cache/nmsfilter/data"
folder=$(pwd -P)
[[ $folder/ == "$ROOT"/* || $folder/ == /tmp/* ]] || folder=$ROOT

# One architecture shows that the kernels compile there.
export NMSFILTER_GPUS=${NMSFILTER_GPUS:-75}
for name in CI TERM http_proxy https_proxy no_proxy "${!NMSFILTER_@}" "${!GST_DEBUG@}"; do
  [[ -v $name ]] && variables+=("$name=${!name}")
done
variables+=("NMSFILTER_BUILD_DIR=$BUILD-trixie")
for data in "$(dirname "$ROOT")/shared/data" "${NMSFILTER_DATA:-}"; do
  [[ -d $data ]] || continue
  shared+=("$(realpath "$data")")
  variables+=("NMSFILTER_DATA=${shared[-1]}")
done
if command -v ccache >/dev/null; then
  ccache_folder=$(ccache --get-config cache_dir)
  mkdir -p "$ccache_folder"
  shared+=("$ccache_folder")
  variables+=("CCACHE_DIR=$ccache_folder" "CCACHE_BASEDIR=$(ccache --get-config base_dir)"
    "CCACHE_MAXSIZE=$(ccache --get-config max_size)")
fi
if command -v nvcc >/dev/null; then
  toolkit=$(dirname "$(dirname "$(realpath "$(command -v nvcc)")")")
  # Debian's own toolkit is spread over /usr, and cannot be lent.
  if [[ -d $toolkit/nvvm && $toolkit != /usr && $toolkit != /usr/lib/* ]]; then
    shared+=("$toolkit")
    path+=:$toolkit/bin
  fi
fi

(
  flock 9
  [[ -e $tree/.bootstrapped ]] || bootstrap
  # shellcheck disable=SC2016  # The shell in the tree expands it.
  inside 0:0 bash -c 'source "$1" && need_packages build runtime test' - \
    "$ROOT/scripts/lib/common.sh"
) 9>"$tree.lock"

(($#)) || set -- "$ROOT/run" test
inside "$(id -u):$(id -g)" "$@"
