"""The trackers that are compared: nmstracker, and the peers from `trackers` with their defaults."""

import io
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import supervision
import trackers
from sequences import FRAME, SCORE, Array, Sequence, corners

# There are no pictures, so BoT-SORT cannot follow the camera.
PEERS: dict[str, Callable[..., Any]] = {
    "ByteTrack": trackers.ByteTrackTracker,
    "OC-SORT": trackers.OCSORTTracker,
    "BoT-SORT": partial(trackers.BoTSORTTracker, enable_cmc=False),
    "C-BIoU": trackers.CBIoUTracker,
}


@dataclass
class Tracks:
    rows: Array  # frame, id, x1, y1, x2, y2
    seconds: float  # Of CPU time, in the tracker alone.


Follower = Callable[[Sequence], Tracks]


def run_element(program: str, launch: str, sequence: Sequence) -> Tracks:
    rows = sequence.detections
    lines = io.StringIO()
    np.savetxt(lines, np.column_stack([rows[:, FRAME], corners(rows), rows[:, SCORE]]), "%.9g")
    video = (sequence.width, sequence.height, sequence.fps, sequence.frames)
    output = subprocess.check_output(
        [program, launch, *map(str, video)], input=lines.getvalue(), text=True
    )
    numbers = np.array(output.split(), float)
    return Tracks(numbers[:-1].reshape(-1, 6), numbers[-1])


def run_peer(name: str, sequence: Sequence) -> Tracks:
    tracker = PEERS[name](frame_rate=sequence.fps)
    found = []
    seconds = 0.0
    for frame in range(1, sequence.frames + 1):
        rows = sequence.detections[sequence.detections[:, FRAME] == frame]
        detections = supervision.Detections(
            corners(rows), confidence=rows[:, SCORE], class_id=np.zeros(len(rows), int)
        )
        start = time.thread_time()
        tracked = tracker.update(detections)
        seconds += time.thread_time() - start
        if len(tracked):
            rows = np.column_stack([np.full(len(tracked), frame), tracked.tracker_id, tracked.xyxy])
            found.append(rows[tracked.tracker_id >= 0])
    return Tracks(np.vstack([np.empty((0, 6)), *found]), seconds)
