# check.sh deb|git|subproject
# Run by ./run installcheck, in a folder that has the model, the clip, the README, a bare clone and
# the package.
set -euo pipefail
unset GST_PLUGIN_PATH GI_TYPELIB_PATH LD_LIBRARY_PATH PKG_CONFIG_PATH
export GST_REGISTRY=$PWD/registry.bin CCACHE_BASEDIR=$PWD
model=face_detection_yunet_2023mar.onnx
url=file://$PWD/nmsfilter.git

# run_example COMMAND...: it must find the crowd in each of three frames of two streams.
run_example() {
  gst-launch-1.0 -q filesrc location=marathon.mkv ! matroskademux ! identity eos-after=4 \
    ! matroskamux ! filesink location=short.mkv
  "$@" "$model" short.mkv short.mkv | tee lines
  [[ $(grep -cE ': [2-4][0-9] faces' lines) == 6 ]]
}

run_readme_line() {
  local line
  line=$(sed -n '/gst-launch-1.0 .*\\$/,/[^\\]$/{p;/[^\\]$/q}' README.md |
    sed -E -e 's|^(\$ )?(\./run exec )?||' -e 's|\$\(\./run data [a-z]+/([^)]*)\)|\1|g' \
      -e 's|autovideosink|fakesink|')
  [[ $line == *nmsfilter* ]] || { echo "README.md has no gst-launch-1.0 line" && false; }
  echo "$line"
  bash -c "$line"
}

use_installed() {
  run_readme_line
  # It finds the face model by itself.
  mkdir -p data/models && cp "$model" data/models/
  NMSFILTER_DATA=$PWD/data nms-video marathon.mkv --mode blur --frames 3 -o blurred.mp4 | tee summary
  grep -qE '^faces: +[2-5][0-9]\.' summary
  [[ -s blurred.mp4 ]]
  gst-inspect-1.0 nmspublish >/dev/null
  printf 'x1,y1,x2,y2,score\n0,0,10,10,0.9\n0,0,10,11,0.8\n' >boxes.csv
  [[ $(nms-boxes boxes.csv | wc -l) == 2 ]]
  # shellcheck disable=SC2046  # pkg-config prints several words.
  g++ -std=c++17 /usr/share/nmsfilter/embedding/streams.cpp -o streams \
    $(pkg-config --cflags --libs gstreamer-nms-1.0)
  run_example ./streams
  run_example /usr/share/nmsfilter/embedding/streams.py
  # Each installed header needs no other file than those installed.
  local header
  while read -r header; do
    # shellcheck disable=SC2046
    g++ -std=c++17 -fsyntax-only -x c++ - <<<"#include <$header>" \
      $(pkg-config --cflags gstreamer-nms-1.0 nmsfilter-1.0 nmsfilter-cuda-1.0)
  done < <(find /usr/include/nmsfilter-1.0 -name '*.h' -printf '%P\n')
}

case $1 in
  deb)
    apt-get -qq -y --no-install-recommends install ./nmsfilter_*.deb
    use_installed
    ;;
  git)
    git clone -q "$url" clone
    meson setup --prefix=/usr -Dtests=disabled clone/build clone >/dev/null
    ninja -C clone/build -j "$JOBS" >/dev/null
    meson install -C clone/build --quiet
    rm -rf clone
    use_installed
    ;;
  subproject)
    git clone -q "$url" clone
    cp -r clone/pipelines/embedding app
    rm -rf clone
    mkdir app/subprojects
    printf '[wrap-git]\nurl = %s\nrevision = head\n[provide]\ndependency_names = %s\n' \
      "$url" gstreamer-nms-1.0 >app/subprojects/nmsfilter.wrap
    meson setup app/build app >/dev/null
    ninja -C app/build -j "$JOBS" >/dev/null
    GST_PLUGIN_PATH=$PWD/app/build/subprojects/nmsfilter/gst run_example app/build/streams
    GST_PLUGIN_PATH=$PWD/app/build/subprojects/nmsfilter/gst gst-inspect-1.0 nmspublish >/dev/null
    ;;
  *)
    echo "there is no way called '$1'" >&2
    exit 2
    ;;
esac
