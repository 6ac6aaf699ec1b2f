"""The Ray task for one file. It writes under hidden names, and never into a result's place."""

import re
import secrets
import time
from dataclasses import dataclass
from pathlib import Path

from .node import NmsVideo, Unfit, check_node, this_node, unfit
from .table import counted


class Killed(Exception):
    """Unlike a fault of the file, this is worth another try."""


@dataclass
class Order:
    source: Path
    flags: list[str]
    files: dict[Path, int]  # What it reads, and the size that it must have.
    scratches: dict[str, Path]  # By nms-video's flag, the job's own folder in that of the run.
    results: dict[str, Path]  # By the same flags.


@dataclass
class Outcome:
    node: str
    seconds: float
    written: list[Path]  # One for each result, or none if it failed.
    detail: str
    notes: list[str]


def attempt(order: Order) -> Outcome | Unfit:
    if fault := check_node(order.files, [path.parent for path in order.scratches.values()]):
        return fault
    # A node that Ray has given up may still be writing its own.
    name, started = secrets.token_hex(6), time.monotonic()
    written = {
        flag: order.scratches[flag] / (name + result.suffix)
        for flag, result in order.results.items()
    }
    flags = [*order.flags, *(f"{flag}={path}" for flag, path in written.items())]
    ending = NmsVideo(str(order.source), flags, "KILL").wait()
    seconds = time.monotonic() - started
    if ending.was_killed:
        raise Killed(ending.cause)
    if ending.blames_node:
        return unfit(ending.cause)
    if ending.status != 0:
        cause = ending.cause
        for flag, path in written.items():
            cause = cause.replace(str(path), str(order.results[flag]))
        return Outcome(this_node(), seconds, [], cause, [])
    # NVIDIA's codecs print on standard output too.
    frames = re.search(r"^frames: *(\d+)", ending.summary, re.MULTILINE)
    detail = counted(int(frames[1]), "frame") if frames else ""
    return Outcome(this_node(), seconds, list(written.values()), detail, ending.notes)
