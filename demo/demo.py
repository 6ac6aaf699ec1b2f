"""`./run demo`: finds the faces in a video, writes it annotated, and prints the figures."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playback import Playback
from scene import DemoError, choose_scene


class ProgressLine:
    """Rewrites one line on a terminal, and adds one every few seconds to a log."""

    def __init__(self, playback: Playback) -> None:
        self.playback = playback
        self.started = self.shown = time.monotonic()
        self.on_terminal = sys.stderr.isatty()

    def show(self) -> None:
        now, faces = time.monotonic(), self.playback.faces
        if not faces or (not self.on_terminal and now - self.shown < 3):
            return
        self.shown = now
        share = self.playback.share_done()
        bar = "Ctrl-C ends" if share is None else f"[{'#' * round(share * 24):.<24}] {share:4.0%}"
        rate = len(faces) / (now - self.started)
        line = f"{bar}  frame {len(faces)}, {faces[-1]} faces, {rate:.1f} frames a second"
        print(line, end="\033[K\r" if self.on_terminal else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.on_terminal:
            print("\033[K", end="", file=sys.stderr, flush=True)


def frame_count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31 - 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of frames")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run demo")
    parser.add_argument("video", nargs="?", metavar="VIDEO|URI|camera")
    parser.add_argument("--mode", choices=["boxes", "blur", "pixelate", "fill"], default="boxes")
    parser.add_argument("--frames", type=frame_count, metavar="N")
    parser.add_argument("--cascade", action="store_true")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    return parser.parse_args()


def print_figures(playback: Playback, seconds: float) -> None:
    faces, stat = playback.faces, playback.filter_stat
    print(f"frames:      {len(faces)}, in {seconds:.1f} s")
    print(f"candidates:  {stat('candidates') / len(faces):.1f} a frame")
    print(f"faces:       {statistics.mean(faces):.1f} a frame ({min(faces)} to {max(faces)})")
    print(
        f"NMS time:    {stat('latency-p50-us'):.0f} us a frame (median; "
        f"90th percentile {stat('latency-p90-us'):.0f} us; back end {stat('backend')})"
    )


def run(arguments: argparse.Namespace) -> None:
    scene = choose_scene(arguments.video, arguments.cascade)
    video, still = arguments.output / "faces.mp4", arguments.output / "faces.jpg"
    if scene.uri in (video.resolve().as_uri(), still.resolve().as_uri()):
        raise DemoError(f"{scene.title} would be overwritten: choose another --output")
    detector = "OpenCV's Haar cascade" if scene.model is None else "YuNet"
    print(f"demo: {scene.title}, through {detector}, nmsfilter and nmsoverlay", file=sys.stderr)

    # A run that fails leaves the last one's files as they were.
    arguments.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.output) as scratch:
        unfinished = Path(scratch) / video.name
        playback = Playback(scene, arguments.mode, arguments.frames, unfinished)
        progress = ProgressLine(playback)
        try:
            playback.run(progress.show)
        finally:
            progress.clear()
        unfinished.replace(video)
    still.write_bytes(playback.still())
    print_figures(playback, time.monotonic() - progress.started)
    print(f"video:       {video}\nstill:       {still}")


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (DemoError, OSError) as failure:
        sys.exit(f"demo: {failure}")
