#!/usr/bin/env bash
# ./run jetpack [WORD...] [MESON_TEST_FLAG...]
# Builds the project with JetPack 6's tools, and runs the tests of the elements on GStreamer 1.20.
#
# The tools are Meson 0.61, g++ 11 and nvcc 12.6 for x86-64, with OpenCV 4.5 and no Highway. They
# come from PyPI, Debian and conda-forge, for which micromamba must be on the PATH. The build goes
# to build-jetpack/. Words select tests as they do for ./run test. On a Jetson, use ./run test.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"
source "$ROOT/scripts/lib/conda.sh"

BUILD+=-jetpack
# The stand-in driver runs the PTX of the first, and Orin is the second.
export NMSFILTER_GPUS=75,87

# Spares Meson the download from GitHub. Meson checks the archive's SHA-256 either way.
take_highway_from_debian() (
  archives=$ROOT/subprojects/packagecache
  archive=$(sed -n 's/^source_filename = //p' "$ROOT/subprojects/highway.wrap")
  [[ ! -e $archives/$archive ]] || exit 0
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  apt_of_release "$scratch" deb-src trixie source --download-only highway &&
    install -D -m 644 -t "$archives" "$scratch/$archive"
)

need_packages build runtime test jetpack
take_highway_from_debian >&2 || say "Debian gave no source of Highway, so Meson will download it"
toolkit=$(conda_prefix nvcc-12.6)
use_conda_libraries jetpack libhwy
# Meson 0.61 crashes at a test's timeout under any Python after 3.10.
PYTHON=$(conda_prefix jetpack)/bin/python3 need_python_tools jetpack
prepend_path PATH "$toolkit/bin"
# NVIDIA's own installers make this link.
[[ -e $toolkit/include ]] || ln -s targets/x86_64-linux/include "$toolkit/include"
export CC="ccache gcc-11" CXX="ccache g++-11" NVCC_PREPEND_FLAGS=-ccbin=g++-11

[[ -f $BUILD/build.ninja ]] || configure -D{cuda,introspection,mqtt,tests,vision}=enabled
split_arguments "$@"
if ((${#WORDS[@]} == 0)); then
  build_product
  # pkg-config no longer finds the system's Highway, but the compiler could.
  if ninja -C "$BUILD" -t deps | grep -F /usr/include/hwy/ >&2; then
    die "the build read the system's Highway: a target lacks highway_dep"
  fi
fi
run_element_tests "$@"
