# What every command shares. Messages go to standard error, so that output can be piped.
# shellcheck disable=SC2034  # The variables are for the scripts that source this file.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
BUILD=${NMSFILTER_BUILD_DIR:-build}
[[ $BUILD == /* ]] || BUILD=$ROOT/$BUILD
CACHE=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/nmsfilter
JOBS=${NMSFILTER_JOBS:-$(nproc)}

# Only the system's Python sees the modules that apt installs.
PYTHON=/usr/bin/python3
export PYTHONDONTWRITEBYTECODE=1
export ORT_DISABLE_TELEMETRY=1

say() { echo "run: $*" >&2; }

die() {
  say "$@"
  exit 1
}

is_set() { [[ -n ${!1:-} && ${!1} != 0 && ${!1} != false ]]; }

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root, and there is no sudo. As root, run: $*"
  fi
}

# split_arguments ARGUMENT...: WORDS are those before the first flag or --, and FLAGS the rest.
split_arguments() {
  WORDS=()
  while (($#)) && [[ $1 != -* ]]; do
    WORDS+=("$1")
    shift
  done
  [[ ${1:-} != -- ]] || shift
  FLAGS=("$@")
}

source "$ROOT/scripts/lib/packages.sh"
source "$ROOT/scripts/lib/build.sh"
source "$ROOT/scripts/lib/tests.sh"
