"""nms-fleet on one node beside plain nms-video, which blurs the same clips in three ways."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CLIPS = 10
CORES = len(os.sched_getaffinity(0))
INPUT, OUTPUT = Path("in"), Path("out")
JOB = ["--mode", "blur", "-o", f"{OUTPUT}/", "--detections", f"{OUTPUT}/"]
FLEET, WHOLE_FLEET = "nms-fleet, from when Ray is up", "nms-fleet, with Ray's start"


def nms_video(source: Path, *flags: str) -> None:
    subprocess.run(["nms-video", source, *JOB, *flags], stdout=subprocess.DEVNULL, check=True)


def one_after_another() -> None:
    for clip in INPUT.iterdir():
        nms_video(clip)


def side_by_side() -> None:
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda clip: nms_video(clip, "--detector=threads=1"), INPUT.iterdir()))


PLAIN: dict[str, Callable[[], None]] = {
    "nms-video for each clip in turn": one_after_another,
    "nms-video for each clip, one a core": side_by_side,
    "one nms-video for the folder": lambda: nms_video(INPUT),
}


def time_fleet() -> dict[str, float]:
    """Its first line comes when Ray is up. Starting the workers and ending Ray count as work."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "nms_fleet", str(INPUT), *JOB]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as fleet:
        assert fleet.stderr
        first, up = fleet.stderr.readline(), time.perf_counter()
        said = first + fleet.stderr.read()
    if fleet.returncode != 0 or b" to do, " not in first:
        sys.exit(f"nms-fleet failed: {said.decode()}")
    return {FLEET: time.perf_counter() - up, WHOLE_FLEET: time.perf_counter() - started}


def time_of(name: str) -> dict[str, float]:
    if name == FLEET:
        return time_fleet()
    started = time.perf_counter()
    PLAIN[name]()
    return {name: time.perf_counter() - started}


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    INPUT.mkdir()
    for number in range(CLIPS):
        shutil.copy(arguments.clip, INPUT / f"{number}.mkv")
    nms_video(INPUT / "0.mkv")
    expected = (OUTPUT / "0.mkv.jsonl").read_bytes()

    # The fleet runs between its two closest peers, since a shared machine's speed drifts.
    names, times = list(PLAIN), defaultdict(list)
    names.insert(-1, FLEET)
    for turn in range(arguments.rounds):
        for name in reversed(names) if turn % 2 else names:
            shutil.rmtree(OUTPUT)
            for row, seconds in time_of(name).items():
                times[row].append(seconds)
            recordings = [path.read_bytes() for path in OUTPUT.glob("*.jsonl")]
            if recordings != [expected] * CLIPS or len(list(OUTPUT.glob("*.mkv"))) != CLIPS:
                sys.exit(f"{name} gave other results")

    print(f"Blurring {CLIPS} clips on {CORES} cores: the median of {arguments.rounds} rounds")
    print(f"{'':38}{'seconds':24}the fleet's throughput, in percent of this in the same round")
    for name in [*PLAIN, FLEET, WHOLE_FLEET]:
        shares = [100 * own / fleet for own, fleet in zip(times[name], times[FLEET], strict=True)]
        print(f"{name:38}{spread(times[name]):24}{spread(shares) * (name in PLAIN)}".rstrip())


if __name__ == "__main__":
    main()
