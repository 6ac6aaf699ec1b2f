"""The files of a folder, which of them are left, and what became of each."""

import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from nms_video.jobs import Job
from nms_video.messages import DONE, FAILED, say

from .attempt import Order, Outcome
from .journal import Journal, Stamp, stamp_of
from .settings import Settings
from .table import counted, print_table, printable

CHANGED = "it was changed or removed during the run"


@dataclass
class Item:
    number: int
    job: Job
    source: Path
    stamp: Stamp | None
    result: str = "left"
    node: str = ""
    seconds: str = ""
    detail: str = ""

    @property
    def size(self) -> int:
        return self.stamp[0] if self.stamp else 0

    @property
    def has_changed(self) -> bool:
        return self.stamp is None or stamp_of(self.source) != self.stamp


class Backlog:
    """Only this gives a result its name, so each comes from one attempt, however many were made.

    `folders` and `scratches` have an entry for each target of a job.
    """

    def __init__(
        self, jobs: list[Job], settings: Settings, folders: list[Path], scratches: list[Path]
    ) -> None:
        self._settings, self._scratches = settings, scratches
        self._journals = [Journal(folder, settings.digest) for folder in folders]
        self._said: set[str] = set()
        self._ended = 0
        self.items: list[Item] = []
        for number, job in enumerate(jobs):
            source = Path(job.input.title).absolute()
            item = Item(number, job, source, stamp_of(source))
            if not all(journal.is_current(path, item.stamp) for journal, path in self._pairs(item)):
                self.items.append(item)
        self._done_before = len(jobs) - len(self.items)
        others = set().union(*(journal.made_otherwise() for journal in self._journals))
        self._strays = sorted(others.difference(*(job.targets for job in jobs)))
        if stale := sum(len(self._stale_results(item)) for item in self.items):
            say(f"replacing {counted(stale, 'result')} of other flags or other input")

    def order(self, item: Item, cores: float) -> Order:
        flags = ["--output"] * bool(item.job.output) + ["--detections"] * bool(item.job.detections)
        return Order(
            item.source,
            self._settings.flags_for(cores),
            self._settings.files | {item.source: item.size},
            dict(zip(flags, self._scratches_of(item), strict=True)),
            dict(zip(flags, item.job.targets, strict=True)),
        )

    def accept(self, item: Item, outcome: Outcome) -> None:
        item.node, item.seconds = outcome.node, f"{outcome.seconds:.1f}"
        if item.has_changed or not outcome.written:
            self.fail(item, CHANGED if item.has_changed else outcome.detail)
            return
        try:
            for (journal, result), written in zip(self._pairs(item), outcome.written, strict=True):
                result.parent.mkdir(parents=True, exist_ok=True)
                written.replace(result.resolve())
                journal.add(result, item.stamp)
        except OSError as error:
            self.fail(item, f"cannot write its results: {error.strerror}")
            return
        for note in outcome.notes:
            if note not in self._said:
                self._said.add(note)
                say(printable(f"{item.job.input.title}: {note}"))
        self._end(item, "done", outcome.detail)

    def fail(self, item: Item, cause: str) -> None:
        self._end(item, "failed", cause)

    def report(self) -> int:
        """What needs attention comes last, where it stays on the screen."""
        rows = []
        for item in self.items:
            stale = [] if item.result == "done" else self._stale_results(item)
            warnings = [f"{path} is out of date" for path in stale]
            detail = "; ".join(filter(None, [item.detail, *warnings]))
            if item.result != "left" or stale:
                rows.append([item.result, item.job.input.title, item.node, item.seconds, detail])
        stray = "made with other flags, and no input of this run replaces it"
        rows += [["stale", str(path), "", "", stray] for path in self._strays]
        rows.sort(key=lambda row: ["done", "left", "stale", "failed"].index(row[0]))
        count = Counter(item.result for item in self.items)
        total = f"{count['done']} done, {self._done_before} done before, {count['failed']} failed"
        total += f", {count['left']} left" * bool(count["left"])
        total += f", {len(self._strays)} stale" * bool(self._strays)
        print_table(["result", "file", "node", "seconds", "detail"], rows, total)
        return DONE if count["done"] == len(self.items) else FAILED

    def _end(self, item: Item, result: str, detail: str) -> None:
        item.result, item.detail = result, detail
        for scratch in self._scratches_of(item):
            shutil.rmtree(scratch, ignore_errors=True)
        self._ended += 1
        what = result if result == "done" else f"{result}: {detail}"
        say(printable(f"{self._ended}/{len(self.items)} {item.job.input.title}: {what}"))

    def _pairs(self, item: Item) -> list[tuple[Journal, Path]]:
        return list(zip(self._journals, item.job.targets, strict=True))

    def _scratches_of(self, item: Item) -> list[Path]:
        return [scratch / str(item.number) for scratch in self._scratches]

    def _stale_results(self, item: Item) -> list[Path]:
        stamp = stamp_of(item.source)
        pairs = self._pairs(item)
        return [path for j, path in pairs if path.exists() and not j.is_current(path, stamp)]
