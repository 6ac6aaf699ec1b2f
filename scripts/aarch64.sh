#!/usr/bin/env bash
# ./run aarch64 [WORD...]
# Cross-compiles the library and its tests for Arm NEON, and runs them under qemu-user.
#
# The arm64 libraries are unpacked in ~/.cache/nmsfilter/aarch64, so the system gains no
# architecture. Words select tests as they do for ./run test.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

BUILD=$BUILD-aarch64
list=$(packages_in aarch64-target | xargs)
sysroot=$CACHE/aarch64/$(cat /etc/os-release - <<<"$list" | sha256sum | cut -c-12)
libraries=$sysroot/usr/lib/aarch64-linux-gnu

# apt works out what the list needs as if for an arm64 machine that has only the compiler's runtime.
make_sysroot() {
  local state=$sysroot/apt deb package
  say "unpacking for arm64 into $sysroot: $list"
  mkdir -p "$state/lists/partial" "$state/archives/partial"
  for package in libc6 libc6-dev libgcc-s1 libstdc++6 libstdc++-dev; do
    printf 'Package: %s\nStatus: install ok installed\nVersion: 999\nArchitecture: arm64\n\n' "$package"
  done >"$state/status"
  local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o "Dir::State::Lists=$state/lists" -o "Dir::State::Status=$state/status"
    -o "Dir::Cache=$state" -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true)
  "${apt[@]}" update || say "the index is only partly updated"
  # shellcheck disable=SC2086  # It is a list of names.
  "${apt[@]}" -y --download-only --no-install-recommends install $list
  for deb in "$state"/archives/*.deb; do dpkg-deb --extract "$deb" "$sysroot"; done
  rm -r "$state"
  touch "$sysroot/complete"
}

write_cross_file() {
  cat >"$sysroot/cross.ini" <<INI
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'

[binaries]
c = ['ccache', 'aarch64-linux-gnu-gcc']
cpp = ['ccache', 'aarch64-linux-gnu-g++']
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'
# The processor of a Jetson Nano: NEON, and no SVE.
exe_wrapper = ['qemu-aarch64', '-cpu', 'cortex-a57', '-L', '/usr/aarch64-linux-gnu',
  '-E', 'LD_LIBRARY_PATH=$libraries']

[properties]
sys_root = '$sysroot'
pkg_config_libdir = ['$libraries/pkgconfig', '$sysroot/usr/share/pkgconfig']
boost_includedir = '$sysroot/usr/include'
boost_librarydir = '$libraries'
INI
}

need_packages build aarch64
fetch_all_data
[[ -e $sysroot/complete ]] || make_sysroot >&2
if [[ ! -f $BUILD/build.ninja ]]; then
  write_cross_file
  configure --cross-file "$sysroot/cross.ini" -Dlibrary_only=true -Dcuda=disabled -Dtests=enabled
fi
run_tests "$@" --timeout-multiplier 30
report_tests "$BUILD"
