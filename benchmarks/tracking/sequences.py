"""Labelled sequences in MOTChallenge's text format, and harder ones made from them."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

Array = Any  # NumPy's types are not there when this is checked.

# The columns of det.txt and gt.txt.
FRAME, ID, LEFT, TOP, WIDTH, HEIGHT, SCORE, CLASS = range(8)
PEDESTRIAN = 1

# Other detectors spread their scores in other ways. Each of these keeps their order.
SPREADS: dict[str, Callable[[Array], Array]] = {
    "s^3": lambda scores: scores**3,
    "sqrt s": np.sqrt,
    "0.6 s": lambda scores: 0.6 * scores,
    "0.5 + s/2": lambda scores: 0.5 + scores / 2,
}


@dataclass
class Sequence:
    name: str
    frames: int
    width: int
    height: int
    fps: float
    detections: Array
    truth: Array


def corners(rows: Array) -> Array:
    near = rows[:, LEFT : TOP + 1]
    return np.hstack([near, near + rows[:, WIDTH : HEIGHT + 1]])


def read_sequence(folder: Path) -> Sequence:
    info = json.loads((folder / "info.json").read_text(encoding="utf-8-sig"))
    detections, truth = (
        np.loadtxt(folder / name, delimiter=",", ndmin=2, usecols=range(last + 1))
        for name, last in (("det.txt", SCORE), ("gt.txt", CLASS))
    )
    frames, width, height, fps = (info[key] for key in ("frames", "width", "height", "fps"))
    return Sequence(folder.name, frames, width, height, fps, detections, truth)


def read_sets(folder: Path) -> dict[str, list[Sequence]]:
    """Each FOLDER/SET/SEQUENCE that has an info.json."""
    sets: dict[str, list[Sequence]] = {}
    for info in sorted(folder.glob("*/*/info.json")):
        try:
            sets.setdefault(info.parents[1].name, []).append(read_sequence(info.parent))
        except (OSError, KeyError, ValueError) as error:
            sys.exit(f"cannot read the sequence in {info.parent}: {error!r}")
    return sets


def with_spread(sequence: Sequence, spread: str) -> Sequence:
    detections = sequence.detections.copy()
    detections[:, SCORE] = SPREADS[spread](detections[:, SCORE])
    return replace(sequence, detections=detections)


def hidden_shares(boxes: Array, others: Array) -> Array:
    """How much of each box is behind the others. Of two people, the lower feet are nearer."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(
        boxes[:, None, :2], others[:, :2]
    )
    shares = sides.clip(0).prod(2) / (boxes[:, 2:] - boxes[:, :2]).prod(1)[:, None]
    return 1 - (1 - shares * (others[:, 3] > boxes[:, 3:])).prod(1)


def packed(sequence: Sequence) -> Sequence:
    """Four stretches of a still camera's sequence laid over each other, mirrored and shifted.

    The more that the other layers hide of a person, the weaker, less exact and rarer the detection.
    """
    frames = sequence.frames // 2

    def layer(rows: Array, number: int) -> Array:
        rows = rows.copy()
        rows[:, FRAME] -= number * (sequence.frames - frames) // 3
        rows[:, ID] = rows[:, ID] * 4 + number
        if number % 2:
            rows[:, LEFT] = sequence.width - rows[:, LEFT] - rows[:, WIDTH]
        rows[:, LEFT : TOP + 1] += number // 2 * sequence.height / 12
        return rows[(rows[:, FRAME] >= 1) & (rows[:, FRAME] <= frames)]

    truth = np.vstack([layer(sequence.truth, number) for number in range(4)])
    people = truth[truth[:, CLASS] == PEDESTRIAN]
    random = np.random.default_rng(1)
    seen = []
    for number in range(4):
        detections = layer(sequence.detections, number)
        others = people[people[:, ID] % 4 != number]
        for frame in range(1, frames + 1):
            rows = detections[detections[:, FRAME] == frame]
            hidden = hidden_shares(corners(rows), corners(others[others[:, FRAME] == frame]))
            rows[:, SCORE] *= 1 - hidden**2 * random.uniform(0.5, 0.9, len(rows))
            errors = random.normal(0, 0.04, (len(rows), 4)) * hidden[:, None]
            rows[:, LEFT : HEIGHT + 1] += errors * np.tile(rows[:, WIDTH : HEIGHT + 1], 2)
            seen.append(rows[hidden < random.uniform(0.75, 0.95, len(rows))])
    return replace(sequence, frames=frames, detections=np.vstack(seen), truth=truth)
