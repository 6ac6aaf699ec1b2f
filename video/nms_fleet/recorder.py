"""The Ray actor for one camera: one nms-video after another, each writing a segment."""

import re
import secrets
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nms_video.messages import cause_of
from nms_video.unfinished import HIDDEN_NAME

from .camera_list import Camera
from .node import NmsVideo, Unfit, check_node, this_node, unfit

POLL_SECONDS = 0.5
RETRY_SECONDS = (1, 1, 2, 5)  # After each failure in a row.
FINISH_SECONDS = 45  # nms-video gives up a pipeline that stands still sooner.


@dataclass
class Post:
    """All that a recorder is told."""

    camera: Camera
    flags: list[str]
    files: dict[Path, int]
    marks: list[Path]
    folders: dict[str, tuple[Path, str]]  # By nms-video's flag, the camera's own and the suffix.
    seconds: int

    def names(self, pattern: str) -> set[Path]:
        return {path for folder, _ in self.folders.values() for path in folder.glob(pattern)}

    def unfinished(self) -> set[Path]:
        return self.names(HIDDEN_NAME.format("*"))


@dataclass
class State:
    node: str
    worker: str  # Another one after each restart.
    is_recording: bool = False
    trouble: str = ""


class Segment:
    def __init__(self, post: Post) -> None:
        self._post, self._earlier = post, post.unfinished()
        self.started, self.is_ending, self._has_begun = time.monotonic(), False, False
        # The time alone could come twice, from two nodes or a clock that was set back.
        name = time.strftime("%Y-%m-%dT%H-%M-%SZ-", time.gmtime()) + secrets.token_hex(4)
        places = [f"{flag}={folder / name}{end}" for flag, (folder, end) in post.folders.items()]
        # On TERM, it finishes its files with the frames so far.
        self.video = NmsVideo(post.camera.uri, post.flags + places, "TERM")

    def has_begun(self) -> bool:
        if not self._has_begun:
            with suppress(FileNotFoundError):
                own = self._post.unfinished() - self._earlier
                self._has_begun = any(path.stat().st_size for path in own)
        return self._has_begun

    def end(self) -> None:
        if not self.is_ending:
            self.is_ending = True
            self.video.process.terminate()


class Recorder:
    """A segment ends once the next has begun, so that nothing passes unseen between them."""

    def __init__(self, post: Post) -> None:
        self._post, self._started = post, time.monotonic()
        self._state = State(this_node(), secrets.token_hex(4))
        self._unfit = check_node(post.files, post.marks)
        self._abandoned = post.unfinished()
        self._segments: list[Segment] = []
        self._failures, self._next_try = 0, 0.0

    def watch(self) -> State | Unfit:
        for segment in [s for s in self._segments if s.video.process.poll() is not None]:
            self._close(segment)
        if self._unfit:
            self.stop()
            return self._unfit
        try:
            self._advance()
            # By now, the nms-video of a worker that died has finished what it could.
            while self._abandoned and time.monotonic() > self._started + FINISH_SECONDS:
                self._abandoned.pop().unlink(missing_ok=True)
        except OSError as error:  # A shared disk may be away for a while.
            self._fail(cause_of(error))
        time.sleep(POLL_SECONDS)
        return self._state

    def stop(self) -> None:
        for segment in self._segments:
            segment.end()
        for segment in self._segments:
            with suppress(subprocess.TimeoutExpired):
                segment.video.process.wait(FINISH_SECONDS)
            segment.video.process.kill()

    def _advance(self) -> None:
        now = time.monotonic()
        match self._segments:
            case [] if now >= self._next_try:
                self._segments.append(Segment(self._post))
            case [only] if not only.is_ending and only.has_begun():
                self._state.is_recording, self._failures = True, 0
                if now >= only.started + self._post.seconds:
                    self._segments.append(Segment(self._post))
            case [old, new] if new.has_begun() or now > new.started + FINISH_SECONDS:
                old.end()

    def _close(self, segment: Segment) -> None:
        is_newest = segment is self._segments[-1]
        self._segments.remove(segment)
        ending = segment.video.wait()
        cause = re.sub(r"\w+://\S+", "its address", ending.cause)
        if ending.blames_node:
            self._unfit = unfit(cause)
        elif is_newest and self._segments:
            self._segments[0].end()  # The camera may take only one viewer at a time.
        elif not segment.is_ending or (ending.status != 0 and not ending.was_killed):
            self._fail(cause if ending.status else "its stream ended")

    def _fail(self, trouble: str) -> None:
        self._state.is_recording, self._state.trouble = False, trouble
        pause = RETRY_SECONDS[min(self._failures, len(RETRY_SECONDS) - 1)]
        self._failures, self._next_try = self._failures + 1, time.monotonic() + pause
