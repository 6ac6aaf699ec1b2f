"""The progress line, the summary, and what was wrong with an input."""

import shutil
import sys
import time

from .gst import Gst
from .jobs import Job
from .messages import write
from .playback import Playback
from .truncation import is_cut_short

# Others only estimate it.
KINDS_WITH_DURATION = ("video/quicktime", "video/x-matroska", "video/webm", "video/x-msvideo")


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}".removeprefix("0:")


def media_time(nanoseconds: int) -> str:
    return f"{nanoseconds / Gst.SECOND:.2f} s"


class ProgressLine:
    def __init__(self, playback: Playback, prefix: str) -> None:
        self.playback, self.prefix = playback, prefix
        self.started = time.monotonic()

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        self._write("")

    def show(self) -> None:
        frames, share = self.playback.tally.frames, self.playback.share_done()
        if frames == 0:
            return
        seconds = time.monotonic() - self.started
        done = f"frame {frames}, {frames / seconds:.1f} a second"
        if self.playback.was_stopped:
            self._write("finishing the file; Ctrl-C again gives it up")
        elif share:
            bar = f"[{'#' * round(share * 20):.<20}] {share:4.0%}"
            self._write(f"{bar}  {clock(seconds * (1 - share) / share)} left  {done}")
        else:
            self._write(f"{done}  Ctrl-C ends")

    def _write(self, line: str) -> None:
        if sys.stderr.isatty():
            shown = (line and self.prefix + line)[: shutil.get_terminal_size().columns - 1]
            write(sys.stderr, f"\r{shown}\033[K")


def fault_of_input(playback: Playback) -> str | None:
    source, tally, duration = playback.plan.source, playback.tally, playback.duration
    where = f"after frame {tally.frames}, at {media_time(tally.position)}"
    where += f" of {media_time(duration)}" if duration and duration > tally.position else ""
    if playback.input_error:
        return f"the input broke off {where}: {playback.input_error}"
    if not playback.was_stopped and not playback.has_reached_limit:
        if source.input.path and is_cut_short(source.input.path):
            return f"the input broke off {'midway' if source.is_photo else where}: it is cut short"
        # Subtitles may run on after the picture, and a still picture may stand to the end.
        tells_length = source.kind in KINDS_WITH_DURATION and not source.left_out
        missing = (duration or 0) - max(tally.furthest, tally.position)
        slack = Gst.SECOND if source.input.path else Gst.SECOND // 4  # A file has had a surer test.
        if tells_length and missing > slack + tally.longest_step[0]:
            return f"the input broke off {where}: the rest cannot be read"
    if (lost := playback.losses.first()) is not None:
        return f"the input is damaged: frames from {media_time(lost)} cannot be decoded"
    if tally.damaged_frames and not source.is_live:
        first = media_time(tally.first_damage)
        return f"the input is damaged: {tally.damaged_frames} of its frames, the first at {first}"
    return None


def print_summary(job: Job, playback: Playback, seconds: float, in_one_line: bool) -> None:
    plan, tally, stat = playback.plan, playback.tally, playback.tally.filter_stat
    things = "faces" if plan.detector.finds_faces else "objects"
    found = f"{tally.objects / tally.frames:.1f} a frame ({tally.fewest} to {tally.most})"
    if in_one_line:
        counts = f"{tally.frames} frames, {things} {found}"
        counts = f"{tally.objects} {things}" if plan.source.is_photo else counts
        write(sys.stdout, f"{job.input.title}: {counts}\n")
        return
    latency = (
        f"{stat('latency-p50-us'):.0f} us a frame (median; "
        f"90th percentile {stat('latency-p90-us'):.0f} us; back end {stat('backend')})"
    )
    seen, side = plan.detector.seen_side(plan.source), max(plan.source.shown_size)
    scaled = f"to {seen} of {side} pixels; --size {side} finds smaller {things}"
    step, start = tally.longest_step
    is_pause = step > Gst.SECOND and plan.source.rate[0] > 2 * plan.source.rate[1]
    pause = f"the input has no frame for {media_time(step)} after {media_time(start)}"
    rows = {
        "frames": f"{tally.frames}, in {seconds:.1f} s",
        "pause": pause if is_pause else None,
        "candidates": f"{stat('candidates') / tally.frames:.1f} a frame",
        things: found,
        "scaled down": scaled if seen and seen < side else None,
        "NMS time": latency,
        "sound": ", ".join("copied" if plan.copies(one) else "encoded" for one in plan.sounds),
        "video" if plan.container and plan.container.muxer else "photo": job.output,
        "detections": job.detections,
        "still": job.still,
    }
    for name, value in rows.items():
        if value:
            write(sys.stdout, f"{name + ':':13}{value}\n")
