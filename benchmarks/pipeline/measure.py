"""Times whole pipelines on the clock and on all cores, in turn with the loops in loops.py."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

Boxes = list[list[float]]


@dataclass
class Run:
    version: str
    seconds: float
    megabytes: float
    boxes: list[Boxes]

    @property
    def rate(self) -> float:
        return len(self.boxes) / self.seconds


Contender = Callable[[], Run | None]


def execute(command: list[str]) -> tuple[str, float] | None:
    """What it printed and its peak memory, or None if it failed."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        errors.seek(0)
        if status != 0:
            print(f"{command[0]}: {errors.read().strip().splitlines()[-1:]}", file=sys.stderr)
            return None
        return output.read(), usage.ru_maxrss * 1024 / 1e6


def pipeline(video: str, detector: list[str], threshold: float) -> Run:
    """From the program's start to its end, so loading the plugins and the model counts."""
    with tempfile.NamedTemporaryFile("r") as recording:
        source = ["gst-launch-1.0", "-q", "filesrc", f"location={video}", "!", "decodebin", "!"]
        rest = f"! nmsfilter iou-threshold={threshold} ! nmsrecord location={recording.name}"
        start = time.perf_counter()
        done = execute([*source, *detector, *rest.split(), "!", "fakesink"])
        seconds = time.perf_counter() - start
        if done is None:
            sys.exit("the pipeline failed")
        boxes = [[one["box"] for one in json.loads(line)["detections"]] for line in recording]
    return Run("", seconds, done[1], boxes)


def loop(python: str, kind: str, video: str, model: str) -> Run | None:
    """The loop alone, after its imports, its model and one frame to warm up."""
    done = execute([python, str(Path(__file__).with_name("loops.py")), kind, video, model])
    return None if done is None else Run(**json.loads(done[0]), megabytes=done[1])


def overlap(a: list[float], b: list[float]) -> float:
    width, height = (min(a[i + 2], b[i + 2]) - max(a[i], b[i]) for i in (0, 1))
    shared = max(width, 0) * max(height, 0)
    return shared / (sum((box[2] - box[0]) * (box[3] - box[1]) for box in (a, b)) - shared)


def agreement(ours: Run, theirs: Run) -> str:
    count = sum(map(len, theirs.boxes))
    if count == 0:
        return ""
    matched = sum(
        any(overlap(box, mine) > 0.5 for mine in own)
        for own, other in zip(ours.boxes, theirs.boxes, strict=True)
        for box in other
    )
    more = sum(map(len, ours.boxes)) / count - 1
    return f"{count} boxes; we have {more:+.1%}, and {matched / count:.1%} of these"


def race(contenders: dict[str, Contender], rounds: int) -> None:
    """The first is ours. A ratio is the median of those of the rounds."""
    runs: dict[str, list[Run | None]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            runs[name].append(None if None in runs[name] else contender())
    ours = [run for run in next(iter(runs.values())) if run]
    print(f"\n{'':44}{'frames/s':>9}{'MB':>6}  ours is faster by")
    for name, attempts in runs.items():
        done = [run for run in attempts if run]
        if len(done) != rounds:
            print(f"{name.format(''):44}{'cannot run this model':>30}")
            continue
        ratios = [mine.rate / run.rate for mine, run in zip(ours, done, strict=True)]
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rate = statistics.median(run.rate for run in done)
        row = f"{name.format(done[0].version):44}{rate:9.1f}{max(r.megabytes for r in done):6.0f}"
        if done != ours:
            row += f"  {spread}  {agreement(ours[0], done[0])}"
        print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench pipeline")
    parser.add_argument("video")
    parser.add_argument("yunet")
    parser.add_argument("--system-python", required=True)
    parser.add_argument("--yolo", metavar="FILE", help="a YOLOv8 detector of a fixed, square size")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    given = parser.parse_args()
    video, yunet, newest, debian = given.video, given.yunet, sys.executable, given.system_python

    print(f"{video}, on {len(os.sched_getaffinity(0))} cores, in {given.rounds} rounds")
    faces = ["cnnfacedetect", f"model={yunet}", "backend=cpu"]
    race(
        {
            "cnnfacedetect ! nmsfilter": partial(pipeline, video, faces, 0.3),
            "the same with engine=onnxruntime": partial(
                pipeline, video, [*faces, "engine=onnxruntime"], 0.3
            ),
            "FaceDetectorYN loop, OpenCV {} from PyPI": partial(
                loop, newest, "face-detector", video, yunet
            ),
            "bare forward, OpenCV {} from PyPI": partial(loop, newest, "forward", video, yunet),
            "FaceDetectorYN loop, Debian's OpenCV {}": partial(
                loop, debian, "face-detector", video, yunet
            ),
            "bare forward, Debian's OpenCV {}": partial(loop, debian, "forward", video, yunet),
        },
        given.rounds,
    )
    if given.yolo is None:
        print("\nFor YOLOv8n too, give its ONNX file: --yolo FILE")
        return
    objects = ["cnndetect", f"model={given.yolo}", "score-threshold=0.25", "backend=cpu"]
    objects.append("engine=onnxruntime")
    race(
        {
            "cnndetect ! nmsfilter, YOLOv8n": partial(pipeline, video, objects, 0.45),
            "ONNX Runtime {} and NumPy loop": partial(loop, newest, "yolo", video, given.yolo),
        },
        given.rounds,
    )


if __name__ == "__main__":
    main()
