"""The package as users call it, with AVX-512 allowed and without."""

from collections.abc import Callable
from functools import partial
from typing import Any

import nmsfilter
from nmsfilter._native import allow_avx512
from race import Entrant
from workloads import Array, Frame

OURS = {"ours": True, "ours, no AVX-512": False}


def our_targets() -> list[str]:
    return [allow_avx512(allowed) for allowed in OURS.values()]


def our_entrants(frames: list[Frame], threshold: float, per_class: bool) -> list[Entrant]:
    def call_on(frame: Frame) -> Callable[[], Array]:
        if per_class:
            assert frame.classes is not None
            arrays = (frame.boxes, frame.scores, frame.classes)
            return partial(nmsfilter.batched_nms, *arrays, threshold)
        return partial(nmsfilter.nms, frame.boxes, frame.scores, threshold)

    calls = [call_on(frame) for frame in frames]
    return on_each_target(calls, lambda: set(calls[0]().tolist()))


def our_rotated_entrants(frames: list[Frame], threshold: float) -> list[Entrant]:
    def call_on(frame: Frame) -> Callable[[], Any]:
        boxes, scores = frame.boxes, frame.scores
        # No peer counts clusters.
        return lambda: nmsfilter.suppress(
            boxes, scores, rotated=True, iou_threshold=threshold, cluster_sizes=False
        )

    calls = [call_on(frame) for frame in frames]
    return on_each_target(calls, lambda: set(calls[0]().indices.tolist()))


def on_each_target(calls: list[Callable[[], Any]], kept: Callable[[], set[int]]) -> list[Entrant]:
    return [
        Entrant(name, calls, kept, partial(allow_avx512, allowed)) for name, allowed in OURS.items()
    ]
