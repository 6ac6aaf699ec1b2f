"""The Python package beside every peer, on one core and in one run. Prints Markdown tables."""

import argparse
import os
import sys

import nmsfilter
import numpy as np
from ours import OURS, our_entrants, our_targets
from peers import MOST_FOR_QUADRATIC, Peer, all_peers, entrants
from plot import plot_growth
from race import measure, race
from rotated import print_rotated
from system_opencv import SystemOpenCv
from tables import leads, print_header, print_row, time_cells
from workloads import Frame, Workload, all_workloads


def print_overheads(peers: list[Peer]) -> None:
    one_box = [Frame(np.array([[0, 0, 1, 1]], np.float32), np.ones(1, np.float32))]
    runners = [our_entrants(one_box, 0.5, per_class=False)[0]]
    runners += [entrants(peer, one_box, 0.5, per_class=False)[0] for peer in peers]
    versions = [nmsfilter.__version__, *(peer.version for peer in peers)]
    print_header("library", "version", "a call on one box, us")
    for runner, version, microseconds in zip(runners, versions, race(runners), strict=True):
        print_row(runner.name, version, f"{microseconds:.2f}")


def target_for(workload: Workload, count: int) -> int:
    """For the lead without AVX-512."""
    if workload.is_real and count >= 1000:
        return 8 if workload.per_class else 12
    return 1


def print_workloads(
    workloads: list[Workload], opencv: SystemOpenCv, peers: list[Peer]
) -> dict[int, dict[str, float]]:
    """Returns the times on the paper's boxes, by their count."""
    names = [*OURS, opencv.name, *(peer.name for peer in peers)]
    print("\nMicroseconds a call. In brackets, by how many boxes a result differs from ours.")
    print_header("workload", "boxes", *names, "lead", "lead, no AVX-512", "target")
    growth = {}
    for workload in workloads:
        frames = workload.copies()
        count = len(frames[0].scores)
        task = (frames, workload.iou_threshold, workload.per_class)
        runners = our_entrants(*task)
        if count <= MOST_FOR_QUADRATIC:
            runners.append(opencv.entrant(*task))
        for peer in peers:
            if count <= peer.most_boxes:
                runners += entrants(peer, *task)
        times, differences = measure(runners)
        target = target_for(workload, count)
        print_row(
            workload.name,
            f"{count:,}",
            *time_cells(names, times, differences),
            f"{target}{'' if leads(times)[1] >= target else ' MISSED'}",
        )
        if workload.name.startswith("paper") and "any" not in workload.name:
            growth[count] = times
    return growth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system_opencv")
    parser.add_argument("write_workloads", nargs=3)
    parser.add_argument("--only", default="", help="part of a workload's name")
    parser.add_argument("--plot", help="where to write the log-log plot, as PNG")
    parser.add_argument(
        "--rotated",
        nargs="?",
        type=int,
        const=sys.maxsize,
        metavar="MOST_BOXES",
        help="print the table of rotated NMS instead",
    )
    arguments = parser.parse_args()

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    opencv = SystemOpenCv(arguments.system_opencv)
    peers = all_peers()
    print(f"nmsfilter on {' and '.join(our_targets())}, system OpenCV {opencv.version}")
    if arguments.rotated:
        print_rotated(opencv, arguments.rotated)
        return

    workloads = all_workloads(arguments.write_workloads)
    if not workloads:
        print("Skipped: the paper's boxes are missing (see ./run data)")
        sys.exit(77)
    print_overheads(peers)
    chosen = [workload for workload in workloads if arguments.only in workload.name]
    growth = print_workloads(chosen, opencv, peers)
    if arguments.plot:
        plot_growth(growth, arguments.plot)


if __name__ == "__main__":
    main()
