"""nms-video beside deface, each with its defaults: the time for a video, and the faces hidden."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cv2

SHARES = (0.5, 0.9)  # Of a labelled box, that must be covered for its face to count as hidden.


def timed(*command: str | Path) -> tuple[float, float]:
    """Seconds on the clock and of CPU time, from the program's start to its end."""

    def cpu_time() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start, used = time.perf_counter(), cpu_time()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed: {done.stderr}")
    return time.perf_counter() - start, cpu_time() - used


def frame_count(video: Path) -> int:
    reader, count = cv2.VideoCapture(str(video)), 0
    while reader.grab():
        count += 1
    return count


def race(video: Path, scratch: Path) -> None:
    frames, output = frame_count(video), scratch / "blurred.mp4"
    print(f"Blurring {frames} frames of 1080p on {len(os.sched_getaffinity(0))} cores")
    print(f"{'':12}{'seconds':>9}{'CPU s':>9}{'MB':>7}")
    times = []
    for command in (["nms-video", "--mode", "blur"], ["deface"]):
        seconds, cpu = timed(*command, video, "-o", output)
        if (written := frame_count(output)) != frames:
            sys.exit(f"{command[0]} wrote {written} frames")
        print(f"{command[0]:12}{seconds:9.1f}{cpu:9.1f}{output.stat().st_size / 1e6:7.1f}")
        times.append((seconds, cpu))
        output.unlink()
    on_clock, in_cpu = (theirs / ours for ours, theirs in zip(*times, strict=True))
    print(f"nms-video is {on_clock:.1f} times as fast, on {in_cpu:.1f} times less CPU time\n")


def print_hidden(name: str, results: dict[Path, list[Any]]) -> None:
    covered, area, pixels = [], 0, 0
    for photo, boxes in results.items():
        black = cv2.imread(str(photo)).max(axis=2) == 0
        area, pixels = area + black.sum(), pixels + black.size
        for x, y, width, height in boxes:
            covered.append(black[max(y, 0) : y + height, max(x, 0) : x + width].mean())
    counts = "".join(f"{sum(share >= least for share in covered):14}" for least in SHARES)
    print(f"{name:12}{counts}{area / pixels:14.1%}")


def count_hidden(labels: Path, step: int, scratch: Path) -> None:
    """Both paint black, on lossless copies that have no black of their own."""
    truth = json.loads(labels.read_text())
    names = {image["id"]: image["file_name"] for image in truth["images"]}
    boxes = defaultdict(list)
    for face in truth["annotations"]:
        if min(face["bbox"][2:]) > 0:
            boxes[names[face["image_id"]]].append(face["bbox"])
    (scratch / "photos").mkdir()
    faces = {}
    for photo in sorted((labels.parent / "images").iterdir())[::step]:
        faces[photo.stem] = boxes[photo.name]
        cv2.imwrite(str(scratch / f"photos/{photo.stem}.png"), cv2.imread(str(photo)).clip(1))
    timed("nms-video", scratch / "photos", "--mode", "fill", "-o", scratch / "ours")
    timed("deface", scratch / "photos", "--replacewith", "solid")

    print(
        f"Hiding {sum(map(len, faces.values()))} labelled faces in {len(faces)} WIDER FACE photos"
    )
    print(f"{'':12}{''.join(f'{least:6.0%} covered' for least in SHARES)}{'hidden area':>14}")
    for name, result in (("nms-video", "ours/{}.png"), ("deface", "photos/{}_anonymized.png")):
        print_hidden(name, {scratch / result.format(stem): own for stem, own in faces.items()})


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench hiding")
    parser.add_argument("video", type=Path)
    parser.add_argument("--labels", type=Path)
    parser.add_argument("--whole", action="store_true", help="every frame and every photo")
    given = parser.parse_args()
    print(f"deface {version('deface')} as pip installs it, on OpenCV {cv2.__version__}")
    with tempfile.TemporaryDirectory() as scratch:
        race(given.video, Path(scratch))
        if given.labels:
            count_hidden(given.labels, 1 if given.whole else 5, Path(scratch))
        else:
            print("For the faces hidden, put labelled/wider in $NMSFILTER_DATA")
    if not given.whole:
        print("\nThis was a part, in which starting up counts for much. --whole runs it all.")


if __name__ == "__main__":
    main()
