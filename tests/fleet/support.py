"""nms-fleet as a user runs it, and the processes and files to look at meanwhile."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FLEET = [sys.executable, "-m", "nms_fleet"]


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"it did not happen in {seconds} seconds"
        time.sleep(0.02)
    return value


class Run:
    """In a process group of its own, as a shell starts it."""

    running = set()  # noqa: RUF012

    def __init__(self, *words, command=FLEET, **variables):
        self._out, self._err = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*command, *map(str, words)],
            stdout=self._out,
            stderr=self._err,
            env=os.environ | variables,
            start_new_session=True,
        )
        Run.running.add(self)

    @property
    def out(self):
        return os.pread(self._out.fileno(), 2**20, 0).decode(errors="backslashreplace")

    @property
    def err(self):
        return os.pread(self._err.fileno(), 2**20, 0).decode(errors="backslashreplace")

    @property
    def rows(self):
        return [re.split(r"  +", line) for line in self.out.splitlines()[1:-1]]

    @property
    def total(self):
        return self.out.splitlines()[-1]

    def hear(self, text, times=1):
        def has_come():
            return (self.out + self.err).count(text) >= times

        until(lambda: has_come() or self.process.poll() is not None)
        assert has_come()

    def ends(self, status):
        assert self.process.wait(180) == status
        assert "Traceback" not in self.err
        return self

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)
        return self

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def nms_video(*words):
    return Run(*words, command=["nms-video"])


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def descends_from(pid, ancestor):
    return pid == ancestor or (pid > 1 and descends_from(parent_of(pid), ancestor))


def processes(script, under=None):
    """The words of each that runs it, by its id. The tests see no processes but their own."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            words = os.fsdecode((folder / "cmdline").read_bytes()).split("\0")[:-1]
            is_one = any(word.endswith(f"/{script}") for word in words[1:3])
            if is_one and (under is None or descends_from(int(folder.name), under)):
                found[int(folder.name)] = words
    return found


def nms_videos(under=None):
    return processes("nms-video", under)


def in_mid_job(under=None):
    """The id and words of an nms-video that has written a part of its result."""

    def find():
        for pid, words in nms_videos(under).items():
            with suppress(OSError):
                for file in Path(f"/proc/{pid}/fd").iterdir():
                    if os.readlink(file).endswith(".part") and file.stat().st_size:
                        return pid, words
        return None

    return until(find)


def frozen_in_mid_job(under=None):
    pid, words = in_mid_job(under)
    os.kill(pid, signal.SIGSTOP)
    return pid, words


def results_in(folder):
    """Everything in it by name, but for the two files that nms-fleet keeps."""
    kept = {".nms-fleet/lock", ".nms-fleet/done.jsonl"}
    files = {str(p.relative_to(folder)): p for p in Path(folder).rglob("*") if p.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if name not in kept}


def launch(line, *words):
    subprocess.run(["gst-launch-1.0", "-q", *line.split(), *words], check=True)
