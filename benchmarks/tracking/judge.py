"""TrackEval's MOTChallenge protocol."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import trackeval
from sequences import Array, Sequence

METRICS = (
    trackeval.metrics.HOTA(),
    trackeval.metrics.CLEAR({"PRINT_CONFIG": False}),
    trackeval.metrics.Identity({"PRINT_CONFIG": False}),
)


@dataclass
class Verdict:
    results: list[dict[str, Any]]  # For each of METRICS.

    def __getitem__(self, field: str) -> float:
        return float(np.mean(next(result[field] for result in self.results if field in result)))


def judge(set_name: str, sequence: Sequence, tracks: Array) -> Verdict:
    """A set's name picks the rules: MOT15 has no classes, and MOT20 one more that is ignored."""
    benchmark = next((name for name in ("MOT15", "MOT20") if set_name.startswith(name)), "MOT17")
    with tempfile.TemporaryDirectory() as folder:
        sizes = tracks[:, 4:] - tracks[:, 2:4]
        rows = np.column_stack([tracks[:, :4], sizes, np.ones(len(tracks))])
        np.savetxt(Path(folder, "tracks.txt"), rows, "%.9g", ",")
        np.savetxt(Path(folder, "gt.txt"), sequence.truth, "%.9g", ",")
        dataset = trackeval.datasets.MotChallenge2DBox(
            {
                "BENCHMARK": benchmark,
                "GT_FOLDER": folder,
                "GT_LOC_FORMAT": "{gt_folder}/gt.txt",
                "PRINT_CONFIG": False,
                "SEQ_INFO": {"tracks": sequence.frames},
                "SKIP_SPLIT_FOL": True,
                "TRACKERS_FOLDER": folder,
                "TRACKERS_TO_EVAL": ["."],
                "TRACKER_SUB_FOLDER": ".",
            }
        )
        raw = dataset.get_raw_seq_data(".", "tracks")
    data = dataset.get_preprocessed_seq_data(raw, "pedestrian")
    return Verdict([metric.eval_sequence(data) for metric in METRICS])


def combined(verdicts: list[Verdict]) -> Verdict:
    return Verdict(
        [
            metric.combine_sequences({i: one.results[place] for i, one in enumerate(verdicts)})
            for place, metric in enumerate(METRICS)
        ]
    )
