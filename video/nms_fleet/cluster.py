"""Ray, started here or joined, and which of its nodes get work."""

import logging
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ray
from nms_video.messages import Failure, say

from .node import Unfit

OBJECT_STORE_BYTES = 80 * 2**20  # The least that Ray takes. No picture passes through it.
KNOCK_SECONDS = 10
QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}
# ray.init has no setting that leaves these processes out. The first is the dashboard's: switched
# off, it still asks the metadata addresses of three clouds where it runs. The others, which add
# nodes and forward logs, would only take memory, and a second to end.
UNWANTED_STARTS = ("start_api_server", "start_monitor", "start_log_monitor")


def last_line(error: Exception) -> str:
    """Ray's errors hold a traceback, and end in their cause."""
    return (str(error).strip() or type(error).__name__).splitlines()[-1]


class Cluster:
    def __init__(self, is_local: bool) -> None:
        self.is_local = is_local
        self._unfit: set[str] = set()

    def node_cores(self) -> list[float]:
        """Of each node that takes work."""
        nodes = [n for n in ray.nodes() if n["Alive"] and n["NodeID"] not in self._unfit]
        return [cores for node in nodes if (cores := node["Resources"].get("CPU", 0))]

    def places(self, cores: float) -> int:
        """How many jobs of that size can run at once."""
        return sum(int(round(own / cores, 6)) for own in self.node_cores())

    def refuse_too_large(self, cores: float) -> None:
        if (nodes := self.node_cores()) and cores > max(nodes):
            raise Failure(f"--cores is {cores:g}, and no node has more than {max(nodes):g}")

    def placement(self, cores: float) -> dict[str, Any]:
        """Options for a task or an actor."""
        avoided = {"ray.io/node-id": f"!in({','.join(self._unfit)})"} if self._unfit else None
        return {"num_cpus": cores, "label_selector": avoided}

    def exclude(self, unfit: Unfit) -> None:
        if unfit.node_id in self._unfit:
            return
        self._unfit.add(unfit.node_id)
        node = "this machine" if self.is_local else f"node {unfit.node}"
        if not self.node_cores():
            raise Failure(f"{node} cannot do the work: {unfit.cause}")
        say(f"{node} gets no work: {unfit.cause}")


def start_here() -> None:
    left_out = dict.fromkeys(UNWANTED_STARTS, mock.DEFAULT)
    with mock.patch.multiple("ray._private.node.Node", create=True, **left_out):
        ray.init("local", include_dashboard=False, object_store_memory=OBJECT_STORE_BYTES, **QUIET)


def join(address: str) -> None:
    # Ray waits for minutes at an address where nothing listens.
    if (head := urlsplit(f"//{address}")).port:
        socket.create_connection((head.hostname, head.port), KNOCK_SECONDS).close()
    # The nodes are sent this code, so that they need not have it, and never run another version.
    packages = [sys.modules[name] for name in ("nms_fleet", "nms_video")]
    ray.init(address, runtime_env={"py_modules": packages}, **QUIET)


@contextmanager
def connected(address: str | None) -> Iterator[Cluster]:
    with redirect_stdout(sys.stderr):  # Ray prints its warnings, and the table is to stand alone.
        try:
            if address:
                join(address)
            else:
                start_here()
        except Exception as error:
            what = f"cannot join the Ray cluster at {address}" if address else "Ray did not start"
            raise Failure(f"{what}: {' '.join(str(error).split())}") from error
        try:
            yield Cluster(is_local=not address)
        finally:
            ray.shutdown()
