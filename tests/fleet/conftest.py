import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from nodes import start_head
from support import ROOT, Run, launch, nms_videos, until

from tests.python.conftest import pytest_runtest_makereport  # noqa: F401

CLIPS = 20


def pytest_sessionstart():
    has_routes = len(Path("/proc/net/route").read_text().splitlines()) > 1
    if has_routes or os.getppid() != 1:
        pytest.exit("these tests start Ray, and run only through tests/fleet/run.sh", 1)


@pytest.fixture(scope="session", autouse=True)
def home():
    """Its path is short, as that of Ray's sockets must be."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        os.environ.update(HOME=folder, RAY_TMPDIR=folder, NMSFILTER_OFFLINE="1")
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex())
        # As docs/fleet.md says to keep a head from calling out.
        os.environ.update(RAY_USAGE_STATS_REPORT_URL="")
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        yield Path(folder)


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = set(Run.running)
    yield
    for run in Run.running - earlier:
        run.kill()
        Run.running.remove(run)
        print(f"--- {run.process.args}\n{run.out}{run.err}")
    until(lambda: not nms_videos())


@pytest.fixture(scope="session")
def head(home):
    node = start_head()
    yield node
    node.kill()


def outside_data(name):
    found = subprocess.run([ROOT / "run", "data", "--local", name], stdout=subprocess.PIPE)
    if found.returncode != 0:
        pytest.skip(f"missing data: {name}")
    return Path(os.fsdecode(found.stdout).strip())


@pytest.fixture(scope="session")
def model():
    return outside_data("models/face_detection_yunet_2023mar.onnx")


@pytest.fixture(scope="session")
def marathon(model):
    return outside_data("media/marathon.mkv")


@pytest.fixture(scope="session")
def clips(marathon, tmp_path_factory):
    """Each shows another part of the crowd, for a second and a half."""
    folder = tmp_path_factory.mktemp("clips")
    branches = [
        f"all. ! queue ! videocrop left={32 * i} right={640 - 32 * i} top=160 bottom=140"
        f" ! x264enc speed-preset=ultrafast ! matroskamux ! filesink location={folder}/{i:02}.mkv"
        for i in range(CLIPS)
    ]
    decoded = "decodebin ! identity eos-after=41 ! videoconvert ! video/x-raw,format=I420"
    launch(
        "filesrc",
        f"location={marathon}",
        *f"! {decoded} ! tee name=all".split(),
        *" ".join(branches).split(),
    )
    return sorted(folder.iterdir())


@pytest.fixture
def videos(clips):
    """Fills the folder `in` with a clip for each name."""

    def make(*names):
        for name, clip in zip(names, clips, strict=False):
            Path("in", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(clip, Path("in", name))

    return make
