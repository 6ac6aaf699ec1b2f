"""How every table of this benchmark is timed."""

import random
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

TURN_SECONDS = 0.008
TURNS = 11
SLOW_SECONDS = 0.1
SLOW_TURNS = 3


@dataclass
class Entrant:
    """One way to suppress every copy of a workload."""

    name: str
    calls: Sequence[Callable[[], object]]
    kept: Callable[[], set[int]]  # Of the first copy.
    before_turn: Callable[[], object] = lambda: None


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


def measure(runners: list[Entrant]) -> tuple[dict[str, float], dict[str, int]]:
    """Each name's best time, and by how many boxes its result differs from the first runner's."""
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
