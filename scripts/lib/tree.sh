# tree.sh RELEASE TREE [COMMAND...]
# Runs a command in a tree of that Debian release, made first if need be. TREE may be empty.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

release=$1 tree=${2:-$CACHE/$1}
shift 2
shared=("$ROOT" /tmp "$CACHE/data" "$CACHE/onnxruntime" "$tree-home")
path=/usr/sbin:/usr/bin
# The tree gets a home of its own, which is also its cache.
home=$tree-home
variables=("HOME=$home" "LANG=C.UTF-8")

bootstrap() {
  need_packages bootstrap
  say "making a Debian $release tree in $tree"
  # An older debootstrap knows no newer release by name, and all share the script of sid.
  as_root debootstrap --variant=minbase "$release" "$tree" "${NMSFILTER_MIRROR:-}" sid >&2 ||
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

# nvcc_works NVCC: finding out takes seconds, so the answer is kept until either side changes.
nvcc_works() {
  local answer=$home/nvcc-status status=0
  if [[ ! $answer -nt $tree/var/lib/dpkg/status || $(<"$answer") != "$1 "* ]]; then
    inside "$(id -u):$(id -g)" "$1" -x cu --ptx /dev/null -o /dev/null &>/dev/null || status=$?
    echo "$1 $status" >"$answer"
  fi
  [[ $(<"$answer") == "$1 0" ]]
}

# Fetched out here, where pip has its settings and certificates.
need_onnxruntime
mkdir -p "$CACHE"/{data,onnxruntime} "$home/.cache/nmsfilter"
ln -sf "$CACHE"/{data,onnxruntime} "$home/.cache/nmsfilter/"
folder=$(pwd -P)
[[ $folder/ == "$ROOT"/* || $folder/ == /tmp/* ]] || folder=$ROOT

# One architecture shows that the kernels compile there.
export NMSFILTER_GPUS=${NMSFILTER_GPUS:-75}
for name in CI TERM http_proxy https_proxy no_proxy PIP_INDEX_URL "${!NMSFILTER_@}" "${!GST_DEBUG@}"; do
  [[ -v $name ]] && variables+=("$name=${!name}")
done
# Behind a proxy, pip in the tree needs the authorities that this system trusts.
if cp "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$home/authorities.pem" 2>/dev/null; then
  variables+=("PIP_CERT=$home/authorities.pem")
fi
variables+=("NMSFILTER_BUILD_DIR=$BUILD-$release")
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

(
  flock 9
  [[ -e $tree/.bootstrapped ]] || bootstrap
  # shellcheck disable=SC2016  # The shell in the tree expands it.
  inside 0:0 bash -c 'source "$1" && need_debian_packages build runtime test fleet tree' - \
    "$ROOT/scripts/lib/common.sh"
  # Only its headers are wanted: this link would put Debian's ONNX Runtime before the fetched one.
  for link in "$tree"/usr/lib/*/libonnxruntime.so; do [[ ! -L $link ]] || as_root rm "$link"; done
) 9>"$tree.lock"

if command -v nvcc >/dev/null; then
  toolkit=$(dirname "$(dirname "$(realpath "$(command -v nvcc)")")")
  # Debian's own toolkit is spread over /usr, and cannot be lent.
  if [[ -d $toolkit/nvvm && $toolkit != /usr && $toolkit != /usr/lib/* ]]; then
    shared+=("$toolkit")
    if nvcc_works "$toolkit/bin/nvcc"; then
      path+=:$toolkit/bin
    else
      say "this CUDA Toolkit does not work with $release's compiler and libc: going on without it"
      unset 'shared[-1]'
    fi
  fi
fi

(($#)) || set -- "$ROOT/run" test
inside "$(id -u):$(id -g)" "$@"
