"""A folder: one Ray task for each file that is left."""

from typing import Any

import ray
from nms_video.interrupts import Interrupts
from nms_video.jobs import plan_jobs, result_folders
from nms_video.messages import STOPPED, Failure, say

from .attempt import Killed, attempt
from .backlog import CHANGED, Backlog, Item
from .claims import all_claimed
from .cluster import Cluster, connected, last_line
from .node import Unfit
from .options import FleetOptions
from .settings import settings_of
from .table import counted

RETRIES = 3
QUEUED = 1000  # Beyond those that run. Each wait takes time for every task that Ray holds.
POLL_SECONDS = 0.5
CANCEL_SECONDS = 5


def usual_cores(nodes: list[float], files: int) -> float:
    """One each is the most efficient, unless that leaves cores idle."""
    return max(1, min([sum(nodes) // files, *nodes]))


class Dispatcher:
    def __init__(self, backlog: Backlog, cluster: Cluster, cores: float | None) -> None:
        self._backlog, self._cluster = backlog, cluster
        self._cores = cores or usual_cores(cluster.node_cores(), len(backlog.items))
        self._task = ray.remote(max_retries=RETRIES, retry_exceptions=[Killed])(attempt)
        # The largest goes first, so that no long job runs alone at the end.
        self._waiting = sorted(backlog.items, key=lambda item: (item.size, -item.number))
        self._sent: dict[Any, Item] = {}
        self._places: int | None = None

    def run(self, interrupts: Interrupts) -> None:
        self._cluster.refuse_too_large(self._cores)
        self._count_places()
        while (self._waiting or self._sent) and not interrupts.has_come:
            while self._waiting and len(self._sent) < (self._places or 0) + QUEUED:
                item = self._waiting.pop()
                task = self._task.options(**self._cluster.placement(self._cores))
                self._sent[task.remote(self._backlog.order(item, self._cores))] = item
            if ready := ray.wait(list(self._sent), timeout=POLL_SECONDS)[0]:
                self._receive(ready[0])
            else:
                self._count_places()

    def cancel(self) -> None:
        for reference in reversed(self._sent):
            ray.cancel(reference, force=True)
        if self._sent:
            ray.wait(list(self._sent), num_returns=len(self._sent), timeout=CANCEL_SECONDS)

    def _count_places(self) -> None:
        places = self._cluster.places(self._cores)
        if places != self._places:
            left = counted(len(self._waiting) + len(self._sent), "file")
            say(f"{left} to do, " + (f"{places} at a time" if places else "waiting for a node"))
        self._places = places

    def _receive(self, reference: Any) -> None:
        item = self._sent.pop(reference)
        try:
            answer = ray.get(reference)
        except Killed as error:
            self._backlog.fail(item, f"{error.args[0]}, in each of {RETRIES + 1} tries")
        except (ray.exceptions.WorkerCrashedError, ray.exceptions.NodeDiedError):
            self._backlog.fail(item, f"its worker was lost, in each of {RETRIES + 1} tries")
        except ray.exceptions.RayError as error:
            self._backlog.fail(item, last_line(error))
        else:
            if not isinstance(answer, Unfit):
                self._backlog.accept(item, answer)
            elif item.has_changed:
                self._backlog.fail(item, CHANGED)
            else:
                self._waiting.append(item)
                self._cluster.exclude(answer)


def work_through(backlog: Backlog, options: FleetOptions) -> None:
    with connected(options.address) as cluster:
        interrupts = Interrupts()  # After Ray, which sets a handler of its own.
        dispatcher = Dispatcher(backlog, cluster, options.cores)
        try:
            with interrupts.deferred():
                dispatcher.run(interrupts)
        finally:
            dispatcher.cancel()
        if interrupts.has_come:
            raise KeyboardInterrupt


def process_folder(options: FleetOptions) -> int:
    settings, jobs = settings_of(options.video), plan_jobs(options.video)
    folders = result_folders(options.video, "a folder")
    with all_claimed(folders) as scratches:
        backlog = Backlog(jobs, settings, folders, scratches)
        try:
            if backlog.items:
                work_through(backlog, options)
        except Failure as failure:
            say(str(failure))
        except KeyboardInterrupt:
            say("stopped. The same command does what is left")
            backlog.report()
            return STOPPED
        return backlog.report()
