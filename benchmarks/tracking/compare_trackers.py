"""nmstracker beside its peers, scored by TrackEval, on one core. Prints Markdown tables."""

import argparse
import os
import sys
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path

from followers import PEERS, Follower, run_element, run_peer
from judge import Verdict, combined, judge
from sequences import SPREADS, Sequence, packed, read_sets, with_spread

ANALYTICS = "nmstracker profile=analytics"
PACKED_FROM = "MOT17-04"
PERCENTAGES = ("HOTA", "DetA", "AssA", "MOTA", "IDF1")


@dataclass
class Outcome:
    verdicts: list[Verdict] = field(default_factory=list)
    seconds: float = 0


def race(followers: dict[str, Follower], name: str, videos: list[Sequence]) -> dict[str, Outcome]:
    """The trackers take turns, so that a busy moment does not fall on one of them."""
    outcomes = {tracker: Outcome() for tracker in followers}
    for sequence in videos:
        for tracker, follow in followers.items():
            tracks = follow(sequence)
            outcomes[tracker].verdicts.append(judge(name, sequence, tracks.rows))
            outcomes[tracker].seconds += tracks.seconds
    return outcomes


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print()
    for cells in (header, ["---"] + ["--:"] * (len(header) - 1), *rows):
        print("|", " | ".join(cells), "|", flush=True)


def percent(verdict: Verdict, metric: str = "HOTA") -> str:
    return f"{100 * verdict[metric]:.1f}"


def print_set(followers: dict[str, Follower], name: str, videos: list[Sequence]) -> None:
    outcomes = race(followers, name, videos)
    frames = sum(sequence.frames for sequence in videos)
    rows = []
    for tracker, outcome in outcomes.items():
        verdict = combined(outcome.verdicts)
        cells = [percent(verdict, metric) for metric in PERCENTAGES]
        microseconds = 1e6 * outcome.seconds / frames
        rows.append([tracker, *cells, f"{verdict['IDSW']:,.0f}", f"{microseconds:,.0f}"])
    print_table([name, *PERCENTAGES, "id switches", "us a frame"], rows)
    if len(videos) > 1:
        print_table(
            ["HOTA", *(sequence.name for sequence in videos)],
            [[tracker, *map(percent, outcome.verdicts)] for tracker, outcome in outcomes.items()],
        )
    if peers := [outcome.seconds for tracker, outcome in outcomes.items() if tracker in PEERS]:
        lead = min(peers) / outcomes[ANALYTICS].seconds
        print(f"\n{ANALYTICS} is {lead:.1f} times as fast as the fastest peer.")


def print_spreads(followers: dict[str, Follower], name: str, videos: list[Sequence]) -> None:
    rows = {tracker: [tracker] for tracker in followers}
    for spread in SPREADS:
        changed = [with_spread(sequence, spread) for sequence in videos]
        for tracker, outcome in race(followers, name, changed).items():
            rows[tracker].append(percent(combined(outcome.verdicts)))
    print_table([f"HOTA on {name}, a score s changed to", *SPREADS], list(rows.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="bench-follow")
    parser.add_argument(
        "--data", type=Path, required=True, help="holds SET/SEQUENCE/{det.txt,gt.txt,info.json}"
    )
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=list(PEERS), help="all, unless named"
    )
    parser.add_argument(
        "--launch",
        nargs="*",
        default=["nmstracker"],
        help="launch lines to score beside the analytics profile",
    )
    parser.add_argument("--spreads", action="store_true", help="also with the scores remapped")
    arguments = parser.parse_args()

    sets = read_sets(arguments.data)
    if not sets:
        sys.exit(f"there is no {arguments.data}/SET/SEQUENCE/info.json")
    followers: dict[str, Follower] = {
        launch: partial(run_element, arguments.program, launch)
        for launch in (ANALYTICS, *arguments.launch)
    }
    followers |= {name: partial(run_peer, name) for name in arguments.peers}

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"trackers {version('trackers')}, TrackEval {version('trackeval')}")
    for name, videos in sets.items():
        print_set(followers, name, videos)
        if arguments.spreads:
            print_spreads(followers, name, videos)
    crowd = [packed(one) for videos in sets.values() for one in videos if one.name == PACKED_FROM]
    if crowd:
        print_set(followers, f"a made-up crowd from {PACKED_FROM}", crowd)


if __name__ == "__main__":
    main()
