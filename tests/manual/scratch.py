"""A folder in which the manual's commands work as they do for a reader."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pages import ROOT

BUILD = Path(os.environ.get("NMSFILTER_BUILD_DIR", ROOT / "build"))
SECONDS_FOR_A_COMMAND = 300
FACE_MODEL = "models/face_detection_yunet_2023mar.onnx"
# The demo would write into the checkout's build folder, over the user's own result.
RUN = f"""#!/usr/bin/env bash
[[ $1 != demo ]] || set -- demo --output build/demo "${{@:2}}"
exec {shlex.quote(str(ROOT / "run"))} "$@"
"""

CLIP = "$(./run data media/marathon.mkv)"
FRAMES = f'gst-launch-1.0 -q filesrc location="{CLIP}" ! decodebin ! identity eos-after=6'
VIDEO = (
    f'{FRAMES} ! videoconvert ! x264enc speed-preset=ultrafast ! mp4mux ! filesink location="$1"'
)
MODEL = 'ln -s "$(./run data models/yolox_nano.onnx)" "$1"'
# The files that the manual takes its reader to have, and the command that makes each as $1.
READERS_FILES = {
    "holiday.mp4": VIDEO,
    "street.mp4": VIDEO,
    "photos/": f'mkdir "$1" && {FRAMES} ! videoconvert ! jpegenc snapshot=true '
    '! filesink location="$1/runners.jpg"',
    "yolo.onnx": MODEL,
    "yolox_nano.onnx": MODEL,
    "boxes.csv": r'printf "x1,y1,x2,y2,score\n0,0,9,9,0.7\n0,0,9,10,0.9\n" >"$1"',
}


def product_libraries():
    """Meson adds the stand-ins' folders too, and a reader has those only in ./run emulated."""
    folders = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    return [name for name in folders if name and not Path(name).is_relative_to(BUILD / "tests")]


class Scratch:
    def __init__(self, folder):
        self.folder = folder
        self.lacking = set()  # Outside data that an earlier block lacked. Later ones build on it.
        (folder / "pipelines").symlink_to(ROOT / "pipelines")
        (folder / "run").write_text(RUN)
        (folder / "run").chmod(0o755)
        self.variables = os.environ | {
            "NMSFILTER_NO_BUILD": "1",
            "NMSFILTER_NO_INSTALL": "1",
            "NMSFILTER_OFFLINE": "1",
            "GST_PLUGIN_FEATURE_RANK": "fakevideosink:MAX",  # autovideosink opens no window.
            # With what ./run test has set, the project is as good as installed.
            "PYTHONPATH": str(BUILD / "python"),
            "LD_LIBRARY_PATH": ":".join([str(BUILD / "nms"), *product_libraries()]),
        }

    def run(self, script, *arguments):
        """Standard error is joined to standard output, as on a terminal."""
        return self._finish(["bash", "-euo", "pipefail", "-c", script, "bash", *arguments])

    def run_python(self, code):
        return self._finish([sys.executable, "-c", code])

    def _finish(self, command):
        with subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            start_new_session=True,
        ) as process:
            try:
                output, _ = process.communicate(timeout=SECONDS_FOR_A_COMMAND)
            except BaseException:
                os.killpg(process.pid, signal.SIGKILL)  # The shell's children too.
                raise
        return subprocess.CompletedProcess(command, process.returncode, output)

    def provide_for(self, code):
        """Makes the reader's files that the code names. Skips the test without its outside data."""
        makers = {
            name: maker
            for name, maker in READERS_FILES.items()
            if name in code.split() or f"={name}" in code
        }
        data = set(re.findall(r"\./run data ([\w/][\w./-]+)", " ".join([code, *makers.values()])))
        if "nms-video" in code:
            data.add(FACE_MODEL)
        for name in sorted(data):
            assert f"\n{name} " in (ROOT / "scripts/data.txt").read_text(), f"{name} is not listed"
            if self.run('./run data --local "$1"', name).returncode != 0:
                self.lacking.add(name)
        if self.lacking:
            pytest.skip(f"missing data: {', '.join(sorted(self.lacking))}")
        for name, maker in makers.items():
            if not (self.folder / name).exists():
                made = self.run(maker, name)
                assert made.returncode == 0, made.stdout

    def has_content(self, name):
        path = self.folder / name
        return any(path.iterdir()) if path.is_dir() else path.is_file() and path.stat().st_size > 0
