# python.sh git|wheel|download|offline
# Run by ./run pythoncheck, in an overlay of the system. Its folder has a bare clone, the wheel, the
# tests and their data.
set -euo pipefail
unset PYTHONPATH LD_LIBRARY_PATH PKG_CONFIG_PATH
/usr/bin/python3 -m venv venv
# Before 23.1, pip passes on one value for each setting.
venv/bin/pip install -q 'pip >= 23.1'

remove_highway() { rm -r /usr/include/hwy /usr/lib/*/{libhwy*,pkgconfig/libhwy*,cmake/hwy}; }

install_from_git() {
  venv/bin/pip install -q -C "compile-args=-j$JOBS" ${GPUS:+-C "setup-args=-Dgpu_architectures=$GPUS"} \
    "$@" "git+file://$PWD/nmsfilter.git"
}

test_installed() {
  venv/bin/python -c 'import nmsfilter; print(nmsfilter.__file__)'
  venv/bin/pip install -q mypy pytest
  LD_LIBRARY_PATH=$PWD/stand-in venv/bin/pytest -q -rs tests/python --ignore tests/python/libraries
  cp -r scripts "$CHECKOUT/" # The suite finds its data with them.
  NMSFILTER_DATA=$PWD/data ./python-conformance --report_level=short -- venv/bin/python tests/python/serve.py
  venv/bin/mypy --strict -p nmsfilter
  venv/bin/mypy --strict tests/python/typed_use.py
}

# nms-video is not on the PATH, and only a Ray worker that runs the installed package can say so.
test_fleet() {
  mkdir videos && touch videos/a.mp4
  if venv/bin/nms-fleet videos -o results 2>log; then exit 1; fi
  grep -F "pip install 'nmsfilter[fleet]'" log
  venv/bin/pip install -q 'nmsfilter[fleet]'
  venv/bin/python -c 'import nmsfilter, sys; assert not {"ray", "nms_fleet"} & set(sys.modules)'
  local status=0
  bash scripts/lib/isolated.sh env PATH=/nowhere venv/bin/nms-fleet videos -o results 2>log || status=$?
  ((status == 77)) || grep 'this machine cannot do the work: nms-video is not on its PATH' log
}

case $1 in
  git)
    install_from_git
    test_installed
    test_fleet
    ;;
  wheel)
    remove_highway
    venv/bin/pip install -q ./nmsfilter-*.whl
    test_installed
    test_fleet
    ;;
  download)
    remove_highway
    install_from_git
    test_installed
    ;;
  offline)
    remove_highway
    if install_from_git -C setup-args=--wrap-mode=nodownload 2>log; then exit 1; fi
    grep 'ERROR.*Install libhwy-dev' log
    ;;
  *)
    echo "there is no way called '$1'" >&2
    exit 2
    ;;
esac
