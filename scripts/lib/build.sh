# Configures and builds $BUILD, and runs what is in it.

# NVIDIA's installers and JetPack leave nvcc off the path.
if ! command -v nvcc >/dev/null && [[ -x ${CUDA_HOME:-/usr/local/cuda}/bin/nvcc ]]; then
  PATH=$PATH:${CUDA_HOME:-/usr/local/cuda}/bin
fi

# configure [MESON_OPTION...]
configure() {
  if [[ ! -f $BUILD/build.ninja ]]; then
    meson setup ${NMSFILTER_GPUS:+"-Dgpu_architectures=$NMSFILTER_GPUS"} "$@" "$BUILD" "$ROOT" >&2
  elif (($#)) || [[ /var/lib/dpkg/status -nt $BUILD/build.ninja ]]; then
    # A new package may turn on a part that was left out.
    local output
    output=$(meson setup --reconfigure "$@" "$BUILD" "$ROOT" 2>&1) || die "$output"
  fi
}

# build_targets [NINJA_TARGET...]: with none, everything.
build_targets() {
  is_set NMSFILTER_NO_BUILD && return
  configure
  # Silent when all is built, so that ./run exec prints only what its command does.
  [[ $(ninja -C "$BUILD" -n "$@" 2>&1) != *"no work to do"* ]] || return 0
  ninja -C "$BUILD" -j "$JOBS" "$@" >&2
}

# Brings Meson's description of the build up to date.
refresh_build() {
  is_set NMSFILTER_NO_BUILD && return
  configure
  ninja -C "$BUILD" build.ninja >/dev/null || ninja -C "$BUILD" build.ninja >&2
}

meson_info() { "$PYTHON" "$ROOT/scripts/lib/meson_info.py" "$BUILD" "$@"; }

# build_listed MESON_INFO_ARGUMENT...
build_listed() {
  local targets
  refresh_build
  targets=$(meson_info "$@") || exit
  [[ -n $targets ]] || return 0
  mapfile -t targets <<<"$targets"
  build_targets "${targets[@]}"
}

# Builds what `meson install` installs.
build_product() { build_listed installed; }

# What is there already keeps its place, so that one ./run command can be given to another.
prepend_path() { [[ :${!1:-}: == *:"$2":* ]] || export "$1=$2${!1:+:${!1}}"; }

# Makes the build's plugins, tools and bindings come before any installed ones.
use_build() {
  prepend_path PATH "$BUILD/tools:$ROOT/video"
  prepend_path GST_PLUGIN_PATH "$BUILD/gst/elements:$BUILD/gst/vision:$BUILD/gst/mqtt"
  prepend_path GI_TYPELIB_PATH "$BUILD/gst/introspection"
  prepend_path LD_LIBRARY_PATH "$BUILD/gst/nms"
  prepend_path PKG_CONFIG_PATH "$BUILD/meson-uninstalled"
  export GST_REGISTRY=${GST_REGISTRY:-$BUILD/registry.bin}
}

# Downloads what outside data is missing. What cannot be had is named later, by whatever needs it.
fetch_all_data() { bash "$ROOT/scripts/data.sh" --all >/dev/null || true; }

# data_file NAME: prints the path of an outside file, downloading it if need be.
data_file() { bash "$ROOT/scripts/data.sh" "$1"; }

# Makes python3 one that has Ray and the checkout's nms_fleet.
use_fleet() {
  need_packages fleet
  need_python_tools fleet
  prepend_path PYTHONPATH "$ROOT/video"
}
