"""nms-video, as a child of a Ray worker."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import ray
from nms_video.messages import STOPPED, without_password

PREFIX = "nms-video: "


@dataclass
class Unfit:
    """This node would fail at any job."""

    node_id: str
    node: str
    cause: str


def this_node() -> str:
    return str(ray.util.get_node_ip_address())


def unfit(cause: str) -> Unfit:
    return Unfit(ray.get_runtime_context().get_node_id(), this_node(), cause)


def check_node(files: dict[Path, int], marks: list[Path]) -> Unfit | None:
    """Each mark is a folder that this run has made: its parent may exist here and be another."""
    for program, package in (("nms-video", "the nmsfilter .deb"), ("setpriv", "util-linux")):
        if not shutil.which(program):
            return unfit(f"{program} is not on its PATH: install {package}")
    cure = "every node needs it at that path"
    for mark in marks:
        if not os.access(mark, os.W_OK):
            return unfit(f"it cannot write into the same {mark.parents[1]}: {cure}")
    for path, size in files.items():
        if not os.path.isfile(path) or os.path.getsize(path) != size:
            return unfit(f"it does not see the same {path}: {cure}")
    return None


@dataclass
class Ending:
    status: int
    summary: str
    notes: list[str]  # Its messages, without the input's name.
    is_about_input: bool

    @property
    def was_killed(self) -> bool:
        return self.status < 0 or self.status == STOPPED

    @property
    def cause(self) -> str:
        if self.was_killed:
            how = signal.strsignal(-self.status) if self.status < 0 else "Terminated"
            return f"nms-video was ended by a signal ({how})"
        last = self.notes[-1] if self.notes else f"nms-video ended with status {self.status}"
        return re.split(r"\.+ (?:No file was written|What could be read is in )", last)[0]

    @property
    def blames_node(self) -> bool:
        return self.status != 0 and not self.was_killed and not self.is_about_input


class NmsVideo:
    """The kernel sends it `last_signal` when the worker dies, however that happens."""

    def __init__(self, source: str, flags: list[str], last_signal: str) -> None:
        self._title = without_password(source).encode(errors="backslashreplace").decode()
        self._out, self._err = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            ["setpriv", "--pdeathsig", last_signal, "nms-video", *flags, "--", source],
            stdin=subprocess.DEVNULL,
            stdout=self._out,
            stderr=self._err,
            env=os.environ | {"PYTHONUTF8": "1"},
            start_new_session=True,  # Ray kills a dead worker's group, with no time to finish.
        )

    def wait(self) -> Ending:
        status = self.process.wait()
        with self._out, self._err:
            self._out.seek(0)
            self._err.seek(0)
            summary, said = (f.read().decode(errors="replace") for f in (self._out, self._err))
        lines = said.replace(f"{self._title}: ", "").splitlines()
        own = [line.removeprefix(PREFIX) for line in lines if line.startswith(PREFIX)]
        # It names the input in every failure that has to do with it, unless it crashes.
        has_crashed = status != 0 and (not own or "Traceback (most recent call last)" in said)
        notes = lines[-1:] if has_crashed else own
        return Ending(status, summary, notes, has_crashed or self._title in said)
