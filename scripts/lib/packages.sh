# Installs what the lists in scripts/packages/ name: one Debian package a line, # for comments.

packages_in() {
  local list
  for list in "$@"; do
    sed -e 's/[[:space:]]*#.*//' -e '/^[[:space:]]*$/d' "$ROOT/scripts/packages/$list.txt"
  done | sort -u
}

# JetPack's libopencv holds the cascades, and takes the place of Ubuntu's opencv-data.
installed_packages() {
  dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p' |
    sed 's/^libopencv$/&\nopencv-data/' | sort -u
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

# need_packages LIST...: `runtime` brings ONNX Runtime too.
need_packages() {
  need_debian_packages "$@"
  if [[ " $* " == *" runtime "* ]]; then need_onnxruntime; fi
}

need_debian_packages() {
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
  # JetPack's libopencv-dev does not depend on the libraries that it is for.
  if [[ " $* " == *" build "* ]] && is_on_offer libopencv; then
    mapfile -t missing < <(printf '%s\n' "${missing[@]}" libopencv | grep -vx opencv-data)
  fi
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

# apt_of_release FOLDER deb|deb-src RELEASE ARGUMENT...: runs apt-get in an empty folder, on an index
# of its own, so that the machine needs no new source line and no root. An empty RELEASE is its own.
apt_of_release() {
  local apt=(apt-get -qq -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$1"
    -o Dir::State::Lists="$1/lists" -o Dir::State::Status=/dev/null
    -o Dir::Etc::SourceParts=/dev/null -o Dir::Etc::SourceList="$1/sources.list")
  refresh_package_index
  apt-get indextargets --format "$2 \$(REPO_URI) ${3:-\$(RELEASE)} main" \
    'Origin: Debian' 'Label: Debian' 'Identifier: Packages' | sort -u >"$1/sources.list"
  mkdir -p "$1/lists/partial"
  "${apt[@]}" update && (cd "$1" && "${apt[@]}" "${@:4}")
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

# Puts ONNX Runtime's library where the detectors look for it. Without it they run on OpenCV.
need_onnxruntime() {
  local list=$ROOT/scripts/packages/onnxruntime.pip folder=$CACHE/onnxruntime version scratch
  version=$(<"$list") && version=${version##*==}
  if is_set NMSFILTER_NO_INSTALL || is_set NMSFILTER_OFFLINE || is_set NMSFILTER_ONNXRUNTIME ||
    [[ -e $folder/libonnxruntime.so.$version ]]; then
    return
  fi
  # Without a network, every command would wait for pip again.
  [[ -z $(find "$folder/failed" -mmin -10 2>/dev/null) ]] || return 0
  say "installing ONNX Runtime $version from PyPI into $folder"
  mkdir -p "$folder"
  scratch=$(mktemp -d "$folder/pip.XXXXXX")
  # The library is the same in the wheel for any Python, and an old one has no wheel of its own.
  if "$PYTHON" -m pip install -q --disable-pip-version-check --no-deps --no-compile --retries 1 \
    --only-binary=:all: --python-version 3.12 --target "$scratch" -r "$list" >"$scratch/log" 2>&1; then
    rm -f "$folder"/libonnxruntime* "$folder/failed"
    mv "$scratch"/onnxruntime/{LICENSE,capi/libonnxruntime*} "$folder/"
  else
    say "pip failed, so networks will run on OpenCV, which is slower: $(tail -n 1 "$scratch/log")"
    touch "$folder/failed"
  fi
  rm -rf "$scratch"
}
