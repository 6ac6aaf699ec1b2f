#!/usr/bin/env bash
# ./run opencv-cuda
# Compiles cnnfacedetect's use of OpenCV's CUDA modules, which Debian's OpenCV leaves out.
#
# Their headers come from Debian's source package of the installed OpenCV, and stay in the cache.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

need_packages build
headers=$CACHE/opencv-cuda/$(pkg-config --modversion opencv4)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fetch_headers() {
  say "fetching Debian's OpenCV source"
  apt_of_release "$scratch" deb-src "" source --download-only opencv
  mkdir -p "$scratch/include" "$(dirname "$headers")"
  tar -xf "$scratch"/opencv_*.orig-contrib.tar.* -C "$scratch/include" --strip-components=4 \
    --wildcards '*/modules/cuda'{arithm,imgproc,warping}'/include/*'
  mv "$scratch/include" "$headers"
}

[[ -d $headers ]] || fetch_headers
"${CXX:-g++}" -std=c++17 -Wall -Wextra -Werror -I"$ROOT" -isystem "$headers" \
  -isystem "$(pkg-config --variable=includedir opencv4)" -DHAVE_OPENCV_CUDA{ARITHM,IMGPROC,WARPING} \
  -c "$ROOT/detectors/opencv/device_convert.cpp" -o "$scratch/device_convert.o"
[[ $(nm --demangle "$scratch/device_convert.o") == *cv::cuda::cvtColor* ]] ||
  die "the CUDA path was left out of the compilation"
say "the CUDA path compiles against OpenCV $(basename "$headers")"
