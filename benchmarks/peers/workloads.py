"""The library benchmark's workloads, and rotated ones, as NumPy arrays."""

import io
import subprocess
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any  # NumPy's types are not there when this is checked.


@dataclass
class Frame:
    boxes: Array
    scores: Array
    classes: Array | None = None


@dataclass
class Workload:
    name: str
    iou_threshold: float
    per_class: bool
    is_real: bool
    command: list[str]

    def copies(self) -> list[Frame]:
        """Shuffled copies. Taken in turn, they keep the processor from learning its branches."""
        output = subprocess.check_output(self.command)
        stream = io.BytesIO(output)

        def read(dtype: str) -> Array:
            return np.frombuffer(stream.read(int(stream.readline())), dtype).copy()

        frames = []
        while stream.tell() < len(output):
            boxes, scores, classes = read("float32"), read("float32"), read("int32")
            frames.append(Frame(boxes.reshape(-1, 4), scores, classes if len(classes) else None))
        return frames


def all_workloads(write_workloads: list[str]) -> list[Workload]:
    """`write_workloads` is the command of write_workloads.cpp."""
    lines = subprocess.check_output(write_workloads, text=True).splitlines()
    return [
        Workload(
            name,
            float.fromhex(threshold),
            per_class == "1",
            is_real == "1",
            [*write_workloads, str(number)],
        )
        for number, (name, threshold, per_class, is_real) in enumerate(
            line.split("\t") for line in lines
        )
    ]


def rotated_clusters(count: int) -> list[Frame]:
    """16 shuffled copies of an aerial scene, which grows with the count and stays as dense.

    An object is 30 to 120 long, 2 to 6 times its width, at any angle, and has about ten boxes.
    """
    random = np.random.default_rng(count)
    objects = max(count // 10, 2)
    centres = random.uniform(0, 100 * np.sqrt(objects), (objects, 2))
    lengths = random.uniform(30, 120, objects)
    widths = lengths / random.uniform(2, 6, objects)
    angles = random.uniform(-np.pi, np.pi, objects)
    boxes = np.column_stack([centres, lengths, widths, angles])[random.integers(0, objects, count)]
    boxes[:, :2] += random.normal(0, 0.1, (count, 2)) * boxes[:, 3:4]
    boxes[:, 2:4] *= random.lognormal(0, 0.08, (count, 2))
    boxes[:, 4] += random.normal(0, 0.05, count)
    scores = (1 + random.permutation(count)) / count
    orders = (random.permutation(count) for _ in range(16))
    return [Frame(boxes[at].astype(np.float32), scores[at].astype(np.float32)) for at in orders]


def in_degrees(boxes: Array) -> Array:
    return np.column_stack([boxes[:, :4], np.degrees(boxes[:, 4])])
