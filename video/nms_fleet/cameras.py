"""A list of cameras: one Ray actor for each, until Ctrl-C."""

import time
from pathlib import Path
from typing import Any

import ray
from nms_video.interrupts import Interrupts
from nms_video.jobs import result_folders
from nms_video.messages import DONE, FAILED, STOPPED, Failure, say
from nms_video.tables import SUFFIXES

from .camera_list import read_cameras
from .claims import all_claimed
from .cluster import Cluster, connected, last_line
from .node import Unfit
from .options import FleetOptions
from .recorder import FINISH_SECONDS, POLL_SECONDS, Post, Recorder, State
from .settings import settings_of
from .table import counted, print_table

SILENT_SECONDS = 15  # After which a recorder is said to wait for a node.
VIDEO_SUFFIX = ".mkv"  # It takes any sound, and a rate that varies.
LAST_WRITE_SECONDS = 5  # For an nms-video whose worker went first.
RECORDER = ray.remote(
    max_restarts=-1,
    max_task_retries=-1,
    scheduling_strategy="SPREAD",
    # Or a worker that Ray ends would kill its nms-video, which then cannot finish the segment.
    runtime_env={"env_vars": {"RAY_kill_child_processes_on_worker_exit": "false"}},
)(Recorder)


class Watch:
    """One camera, as the user hears of it."""

    def __init__(self, post: Post) -> None:
        self.post = post
        self.actor: Any = None
        self.answer: Any = None
        self.has_worker = False
        self._state = State("", "")
        self._heard, self._said, self._trouble, self._losses = time.monotonic(), "", "", 0
        self._earlier = self._segments()

    def start(self, placement: dict[str, Any]) -> None:
        self.actor = RECORDER.options(**placement).remote(self.post)
        self.answer = self.actor.watch.remote()

    def hear(self, state: State) -> None:
        before, self._state = self._state, state
        self._heard, self.has_worker = time.monotonic(), True
        is_restart = before.worker not in ("", state.worker)
        self._losses += before.is_recording and (is_restart or not state.is_recording)
        if is_restart:
            self._tell_trouble("its worker was lost", "Ray has started another")
        if state.is_recording:
            self._tell(f"recording on {state.node}")
        elif state.trouble:
            self._tell_trouble(state.trouble, "Trying again")
        self.answer = self.actor.watch.remote()

    def notice_silence(self) -> None:
        if time.monotonic() > self._heard + SILENT_SECONDS:
            self.has_worker = False
            self._tell_trouble("no node with room for it answers", "Waiting")

    def row(self) -> list[str]:
        segments = len(self._segments() - self._earlier)
        result = "recorded" if segments else "failed"
        trouble = self._trouble or "no frame came" * (not segments)
        counts = [str(segments), str(self._losses)]
        return [result, self.post.camera.name, self._state.node, *counts, trouble]

    def _segments(self) -> set[str]:
        return {path.stem for path in self.post.names("[0-9]*")}

    def _tell_trouble(self, trouble: str, next_step: str) -> None:
        self._trouble = trouble
        self._tell(f"{trouble.rstrip('.')}. {next_step}")

    def _tell(self, news: str) -> None:
        if news != self._said:
            self._said = news
            now = time.strftime("%Y-%m-%d %H:%M:%SZ", time.gmtime())
            say(f"{now} {self.post.camera.name}: {news}")


def keep_watch(watches: list[Watch], cluster: Cluster, cores: float, until: Interrupts) -> None:
    for watch in watches:
        watch.start(cluster.placement(cores))
    while not until.has_come:
        answers = [watch.answer for watch in watches]
        ready = set(ray.wait(answers, num_returns=len(answers), timeout=2 * POLL_SECONDS)[0])
        for watch in watches:
            if watch.answer not in ready:
                watch.notice_silence()
                continue
            try:
                answer = ray.get(watch.answer)
            except ray.exceptions.RayError as error:
                raise Failure(f"{watch.post.camera.name}: {last_line(error)}") from error
            if isinstance(answer, Unfit):
                ray.kill(watch.actor)
                watch.has_worker = False
                cluster.exclude(answer)
                watch.start(cluster.placement(cores))
            else:
                watch.hear(answer)


def record(watches: list[Watch], address: str | None, cores: float) -> None:
    with connected(address) as cluster:
        interrupts = Interrupts()  # After Ray, which sets a handler of its own.
        cluster.refuse_too_large(cores)
        if (places := cluster.places(cores)) < len(watches):
            lack = f"{len(watches)} cameras are listed, and there is room for {places}"
            if cluster.is_local:
                raise Failure(f"{lack}: give each a smaller share, with --cores")
            say(f"{lack}: the others wait for a node")
        try:
            with interrupts.deferred():
                keep_watch(watches, cluster, cores, interrupts)
            say("finishing the files; Ctrl-C again gives them up")
        finally:
            if stops := [watch.actor.stop.remote() for watch in watches if watch.has_worker]:
                ray.wait(stops, num_returns=len(stops), timeout=FINISH_SECONDS)


def clear_unfinished(posts: list[Post]) -> None:
    deadline = time.monotonic() + LAST_WRITE_SECONDS
    for post in posts:
        while post.unfinished() and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        for path in post.unfinished():
            path.unlink(missing_ok=True)


def record_cameras(options: FleetOptions) -> int:
    video, cores = options.video, options.cores or 1
    cameras, settings = read_cameras(Path(video.input)), settings_of(video)
    kinds = {
        "--output": (video.output, VIDEO_SUFFIX),
        "--detections": (video.detections, SUFFIXES[video.format or "recording"]),
    }
    with all_claimed(result_folders(video, "cameras")) as marks:
        watches = []
        for camera in cameras:
            folders = {
                flag: (Path(folder, camera.name).absolute(), suffix)
                for flag, (folder, suffix) in kinds.items()
                if folder
            }
            flags = settings.flags_for(cores)
            watches.append(
                Watch(Post(camera, flags, settings.files, marks, folders, options.segment))
            )
        status = DONE
        try:
            record(watches, options.address, cores)
        except Failure as failure:
            say(str(failure))
            status = FAILED
        except KeyboardInterrupt:
            status = STOPPED
        clear_unfinished([watch.post for watch in watches])

    rows = sorted((watch.row() for watch in watches), key=lambda row: row[0] == "failed")
    failed = sum(row[0] == "failed" for row in rows)
    head = ["result", "camera", "node", "segments", "lost", "last trouble"]
    print_table(head, rows, f"{counted(len(rows) - failed, 'camera')} recorded, {failed} failed")
    return status or (FAILED if failed else DONE)
