#!/usr/bin/env bash
# ./run package [MESON_OPTION...]
# Builds a .deb for this release of Debian or Ubuntu, into out/, and prints its path.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build package
BUILD=$BUILD-package
configure --prefix=/usr -Dtests=disabled "$@"
build_product

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
stage=$work/debian/nmsfilter
umask 022
meson install -C "$BUILD" --quiet --no-rebuild --destdir "$stage" >&2
install -D -m 644 "$ROOT/LICENSE" "$stage/usr/share/doc/nmsfilter/copyright"
mapfile -t binaries < <(find "$stage/usr/bin" "$stage/usr/lib" -type f \( -name '*.so*' -o -path '*/bin/*' \))
strip --strip-unneeded "${binaries[@]}"

# dpkg's tools work out the dependencies and fill in the control file.
version=$(meson introspect --projectinfo "$BUILD" | "$PYTHON" -c \
  'import json, sys; print(json.load(sys.stdin)["version"])')
cd "$work" || exit
cp "$ROOT/scripts/debian/control" debian/
printf 'nmsfilter (%s) unstable; urgency=low\n' "$version" >debian/changelog
install -D -m 644 -t "$stage/DEBIAN" "$ROOT/scripts/debian/triggers"
find "$stage/usr/lib" -name '*.so.[0-9]' -printf '%f\n' |
  sed -E "s/(.*)\.so\.([0-9]+)/\1 \2 nmsfilter (>= $version)/" | sort >"$stage/DEBIAN/shlibs"
# DeepStream's libraries belong to no Debian package.
dpkg-shlibdeps --warnings=0 --ignore-missing-info -xnmsfilter "${binaries[@]}" >&2
dpkg-gencontrol -P"$stage" 2> >(grep -v changelog >&2)
(cd "$stage" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

mkdir -p "$ROOT/out"
deb=$ROOT/out/nmsfilter_${version}_$(dpkg --print-architecture).deb
dpkg-deb --root-owner-group --build "$stage" "$deb" >&2
echo "$deb"
