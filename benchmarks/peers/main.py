"""The library beside every peer, on one core and in one run. Prints Markdown tables."""

import argparse
import os
import random
import statistics
import sys
import time
from itertools import cycle, islice

import numpy as np
from bridge import Bridge, Entrant, Frame, Workload
from peers import MOST_FOR_QUADRATIC, Peer, all_peers, entrants
from plot import plot_growth

TURN_SECONDS = 0.008
TURNS = 11
SLOW_SECONDS = 0.1
SLOW_TURNS = 3
OURS = ("ours", "ours, no AVX-512")


def race(runners: list[Entrant]) -> list[float]:
    """The median CPU microseconds of a call. Runners take short turns in random order."""
    calls = [cycle(runner.calls) for runner in runners]

    def take_turn(number: int, count: int) -> float:
        runners[number].before_turn()
        start = time.process_time()
        for call in islice(calls[number], count):
            call()
        return (time.process_time() - start) / count

    turns = []
    for number in range(len(runners)):
        seconds = take_turn(number, 1)
        if seconds < SLOW_SECONDS:
            seconds = take_turn(number, 2)
        count = max(int(TURN_SECONDS / seconds), 1)
        turns += [(number, count)] * (SLOW_TURNS if seconds > SLOW_SECONDS else TURNS)
    random.shuffle(turns)
    times: list[list[float]] = [[] for _ in runners]
    for number, count in turns:
        times[number].append(take_turn(number, count))
    return [statistics.median(seconds) * 1e6 for seconds in times]


def measure(
    bridge: Bridge, peers: list[Peer], workload: Workload, frames: list[Frame]
) -> tuple[dict[str, float], dict[str, int]]:
    """Each runner's time, and by how many boxes its result differs from ours."""
    count = len(frames[0].scores)
    runners = [bridge.ours(frames, avx512=True), bridge.ours(frames, avx512=False)]
    if count <= MOST_FOR_QUADRATIC:
        runners.append(bridge.opencv(frames))
    for peer in peers:
        if count <= peer.most_boxes:
            runners += entrants(peer, frames, workload.iou_threshold, workload.per_class)
    right = runners[0].kept()
    fastest: dict[str, tuple[float, Entrant]] = {}
    for runner, microseconds in zip(runners, race(runners), strict=True):
        if runner.name not in fastest or microseconds < fastest[runner.name][0]:
            fastest[runner.name] = microseconds, runner
    differences = {}
    for name, (_, runner) in fastest.items():
        runner.before_turn()
        differences[name] = len(right ^ runner.kept())
    return {name: microseconds for name, (microseconds, _) in fastest.items()}, differences


def print_row(*cells: object) -> None:
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row("---", *["--:"] * (len(cells) - 1))


def print_overheads(peers: list[Peer]) -> None:
    one_box = [Frame(np.array([[0, 0, 1, 1]], np.float32), np.ones(1, np.float32), None)]
    runners = [entrants(peer, one_box, 0.5, per_class=False)[0] for peer in peers]
    print_header("peer", "version", "a call on one box, us")
    for peer, microseconds in zip(peers, race(runners), strict=True):
        print_row(peer.name, peer.version, f"{microseconds:.1f}")


def target_for(workload: Workload, count: int) -> int:
    if workload.is_real and count >= 1000:
        return 5 if workload.per_class else 10
    return 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("bridge", "make_candidates", "candidates_folder"):
        parser.add_argument(name)
    parser.add_argument("--only", default="", help="part of a workload's name")
    parser.add_argument("--plot", help="where to write the log-log plot, as PNG")
    arguments = parser.parse_args()

    bridge = Bridge(arguments.bridge, arguments.make_candidates, arguments.candidates_folder)
    if not bridge.workloads:
        print("Skipped: the paper's boxes are missing (see ./run data)")
        sys.exit(77)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    peers = all_peers()
    print(f"nmsfilter on {' and '.join(bridge.targets())}, system OpenCV {bridge.opencv_version}")
    print_overheads(peers)

    names = [*OURS, "system OpenCV", *(peer.name for peer in peers)]
    print("\nMicroseconds a call. In brackets, by how many boxes a result differs from ours.")
    print_header("workload", "boxes", *names, "lead", "lead, no AVX-512", "target")
    growth = {}
    for number, workload in enumerate(bridge.workloads):
        if arguments.only not in workload.name:
            continue
        frames = bridge.choose(number)
        count = len(frames[0].scores)
        times, differences = measure(bridge, peers, workload, frames)
        cells = {
            name: f"{us:,.{0 if us >= 100 else 1}f}"
            + (f" ({differences[name]})" if differences[name] else "")
            for name, us in times.items()
        }
        best_peer = min(us for name, us in times.items() if name not in OURS)
        leads = [best_peer / times[name] for name in OURS]
        target = target_for(workload, count)
        print_row(
            workload.name,
            f"{count:,}",
            *(cells.get(name, "") for name in names),
            *(f"{lead:.1f}" for lead in leads),
            f"{target}{'' if leads[0] >= target else ' MISSED'}",
        )
        if workload.name.startswith("paper") and "any" not in workload.name:
            growth[count] = times
    if arguments.plot:
        plot_growth(growth, arguments.plot)


if __name__ == "__main__":
    main()
