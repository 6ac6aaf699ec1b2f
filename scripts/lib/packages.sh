# Installs what the lists in scripts/packages/ name: one Debian package a line, # for comments.

packages_in() {
  local list
  for list in "$@"; do
    sed -e 's/[[:space:]]*#.*//' -e '/^[[:space:]]*$/d' "$ROOT/scripts/packages/$list.txt"
  done | sort -u
}

installed_packages() {
  dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p' | sort -u
}

# A stale index names files that are gone from the mirror, and a container starts with none.
refresh_package_index() {
  local stamp=$CACHE/package-index
  if [[ -z $(find "$stamp" -mmin -60 2>/dev/null) ]] ||
    ! compgen -G '/var/lib/apt/lists/*Packages*' >/dev/null; then
    say "updating the package index"
    as_root apt-get -qq update >&2 || say "the index is only partly updated"
    mkdir -p "$CACHE" && touch "$stamp"
  fi
}

is_on_offer() { [[ $(LC_ALL=C apt-cache policy "$1") =~ Candidate:\ [0-9] ]]; }

# need_packages LIST...
need_packages() {
  is_set NMSFILTER_NO_INSTALL && return
  if ! command -v apt-get >/dev/null; then
    say "no apt here: install the equivalents of$(printf ' scripts/packages/%s.txt' "$@") yourself"
    return
  fi
  local package missing wanted=()
  mapfile -t missing < <(comm -23 <(packages_in "$@") <(installed_packages))
  ((${#missing[@]})) || return 0

  say "missing Debian packages: ${missing[*]}"
  refresh_package_index
  for package in "${missing[@]}"; do
    if is_on_offer "$package"; then
      wanted+=("$package")
    else
      say "this release does not offer $package: going on without it (see docs/install.md)"
    fi
  done
  ((${#wanted[@]})) || return 0

  say "installing ${#wanted[@]} of them with apt-get"
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=600 \
    --no-install-recommends install "${wanted[@]}" </dev/null >&2 ||
    die "apt-get failed. NMSFILTER_NO_INSTALL=1 goes on without installing."
}

# need_python_tools NAME: installs scripts/packages/NAME.pip from PyPI into a virtual environment
# of its own, and puts that first on PATH.
need_python_tools() {
  local list=$ROOT/scripts/packages/$1.pip venv
  venv=$CACHE/venv/$1-$({ "$PYTHON" -V && cat "$list"; } | sha256sum | cut -c-12)
  mkdir -p "$CACHE/venv"
  (
    flock 9
    [[ -e $venv/complete ]] && exit
    say "installing scripts/packages/$1.pip from PyPI into $venv"
    "$PYTHON" -m venv --clear "$venv" && "$venv/bin/pip" install -q -r "$list" >&2 &&
      touch "$venv/complete"
  ) 9>"$venv.lock" || die "pip failed"
  PATH=$venv/bin:$PATH
}
