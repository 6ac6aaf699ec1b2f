"""The library benchmark's workloads, as NumPy arrays."""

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
