"""A recording as CSV or as MOT text."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

SUFFIXES = {"recording": ".jsonl", "csv": ".csv", "mot": ".txt"}


def objects_in(recording: TextIO) -> Iterator[tuple[Any, Any]]:
    for line in recording:
        frame = json.loads(line)
        for found in frame["detections"]:
            yield frame, found


def as_text(label: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + label if label.startswith(("=", "+", "-", "@", "\t", "\r")) else label


def write_csv(recording: TextIO, table: TextIO) -> None:
    rows = csv.writer(table, lineterminator="\n")
    rows.writerow(["frame", "time", "x1", "y1", "x2", "y2", "score", "class", "label", "track"])
    for frame, found in objects_in(recording):
        time = "" if frame["pts"] is None else f"{frame['pts'] / 1e9:.6f}"
        what = [found["score"], found["class"], as_text(found["label"]), found.get("track")]
        rows.writerow([frame["frame"], time, *found["box"], *what])


def write_mot(recording: TextIO, table: TextIO) -> None:
    for frame, found in objects_in(recording):
        if "track" in found:
            x1, y1, x2, y2 = found["box"]
            box = f"{x1:.2f},{y1:.2f},{x2 - x1:.2f},{y2 - y1:.2f}"
            table.write(f"{frame['frame'] + 1},{found['track']},{box},{found['score']},-1,-1,-1\n")


WRITERS = {"csv": write_csv, "mot": write_mot}
