# Builds against, and runs on, releases that Debian does not have. They come from conda-forge.

# conda_prefix NAME: installs scripts/packages/NAME.conda into a folder of its own, and prints that.
# A package whose line starts with --no-deps is added afterwards, without what it asks for.
conda_prefix() {
  local specs together alone prefix=$CACHE/conda/$1
  local options=(--yes --quiet --override-channels --channel conda-forge --prefix "$prefix")
  specs=$(sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$ROOT/scripts/packages/$1.conda")
  mapfile -t together < <(sed '/^--no-deps /d' <<<"$specs")
  mapfile -t alone < <(sed -n 's/^--no-deps //p' <<<"$specs")
  mkdir -p "$CACHE/conda"
  (
    flock 9
    cmp -s "$prefix/installed" <<<"$specs" && exit
    command -v micromamba >/dev/null ||
      die "this needs micromamba on the PATH, to install from conda-forge: see mamba.readthedocs.io"
    say "installing scripts/packages/$1.conda from conda-forge into $prefix"
    rm -rf "$prefix"
    micromamba create "${options[@]}" "${together[@]}" || exit
    ((${#alone[@]} == 0)) || micromamba install "${options[@]}" --no-deps "${alone[@]}" || exit
    echo "$specs" >"$prefix/installed"
  ) 9>"$prefix.lock" >&2 || die "could not install scripts/packages/$1.conda"
  echo "$prefix"
}

# add_codecs PREFIX: gives a GStreamer the plugins that the tests use and conda-forge lacks. A newer
# core loads those of 1.18, which Debian bullseye has.
add_codecs() (
  plugins=(debugutilsbad geometrictransform interlace jpeg jpegformat libav mpegtsdemux mpegtsmux
    video4linux2 videoparsersbad vpx webp x264)
  libraries=(libgstcodecparsers-1.0 libgstmpegts-1.0 libjpeg libvpx libwebp libx264)
  mapfile -t packages < <(packages_in codecs)
  cmp -s "$1/codecs" <<<"${plugins[*]} ${packages[*]}" && exit
  say "unpacking the missing plugins from Debian bullseye into $1"
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  apt_of_release "$scratch" deb bullseye download "${packages[@]}" >&2
  for deb in "$scratch"/*.deb; do dpkg-deb --extract "$deb" "$scratch/root"; done
  cd "$scratch"/root/usr/lib/*-linux-gnu || exit
  for name in "${libraries[@]}"; do
    for file in "$name".so.*; do [[ -e $1/lib/$file ]] || cp "$file" "$1/lib/"; done
  done
  for name in "${plugins[@]}"; do
    file=gstreamer-1.0/libgst$name.so
    [[ -e $1/lib/$file ]] || cp "$file" "$1/lib/$file"
  done
  echo "${plugins[*]} ${packages[*]}" >"$1/codecs"
)

# use_conda_libraries NAME [HIDDEN...]: puts that list's libraries and GStreamer's tools before the
# system's. pkg-config no longer sees the system's GStreamer, nor packages that start with HIDDEN.
use_conda_libraries() {
  local prefix folder name view=$BUILD/environment
  prefix=$(conda_prefix "$1")
  add_codecs "$prefix"
  rm -rf "$view"
  mkdir -p "$view"/{bin,pkgconfig}

  for folder in $(pkg-config --variable=pc_path pkg-config | tr : ' '); do
    [[ ! -d $folder ]] || find "$folder" -name '*.pc' -exec cp -n -t "$view/pkgconfig" {} +
  done
  for name in gstreamer- "${@:2}"; do rm -f "$view/pkgconfig/$name"*; done
  export PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig:$prefix/share/pkgconfig:$view/pkgconfig

  # The system's openssl would crash on these libraries.
  find "$prefix/bin" \( -name 'gst-*' -o -name 'g-ir-*' -o -name openssl \) \
    -exec ln -s -t "$view/bin" {} +
  prepend_path PATH "$view/bin"
  prepend_path LD_LIBRARY_PATH "$prefix/lib"
  prepend_path GI_TYPELIB_PATH "$prefix/lib/girepository-1.0"
  export GST_PLUGIN_SYSTEM_PATH_1_0=$prefix/lib/gstreamer-1.0
  # conda-forge's libgstcheck exports a clock_gettime that stands still, so no timed wait would end.
  prepend_path LD_PRELOAD libc.so.6
}

# run_element_tests [WORD...] [MESON_TEST_FLAG...]: with no word, every test that uses GStreamer but
# those of the fleet, the manual and the recipes, which need Ray, an RTSP server or more plugins.
run_element_tests() {
  local left_out=(fleet manual pipelines)
  split_arguments "$@"
  refresh_build
  if ((${#WORDS[@]} == 0)); then
    say "leaving out these tests: ${left_out[*]}"
    mapfile -t WORDS < <(meson_info gstreamer | grep -vxF "$(printf '%s\n' "${left_out[@]}")")
    ((${#WORDS[@]})) || die "this build has no test that uses GStreamer"
  fi
  fetch_all_data
  use_build
  run_tests "${WORDS[@]}" -- "${FLAGS[@]}"
  say "these ran on $(gst-launch-1.0 --gst-version)"
  report_tests "$BUILD"
}
