"""The workloads, the library and the system's OpenCV, through bridge.cpp."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any  # NumPy's types are not there when this is checked.


@dataclass
class Frame:
    boxes: Array
    scores: Array
    classes: Array | None


@dataclass
class Entrant:
    """One way to suppress every copy of a workload."""

    name: str
    calls: list[Callable[[], object]]
    kept: Callable[[], set[int]]  # Of the first copy.
    before_turn: Callable[[], object] = lambda: None


class Workload(ctypes.Structure):
    _fields_ = (
        ("raw_name", ctypes.c_char_p),
        ("iou_threshold", ctypes.c_float),
        ("per_class", ctypes.c_bool),
        ("is_real", ctypes.c_bool),
    )

    @property
    def name(self) -> str:
        return str(self.raw_name.decode())


class Bridge:
    def __init__(self, library: str, make_candidates: str, folder: str) -> None:
        self._c = ctypes.CDLL(library)
        self._c.our_target.restype = self._c.opencv_version.restype = ctypes.c_char_p
        count = self._c.open_workloads(make_candidates.encode(), folder.encode())
        self.workloads = [Workload() for _ in range(count)]
        for number, workload in enumerate(self.workloads):
            self._c.describe(ctypes.c_size_t(number), ctypes.byref(workload))
        self.opencv_version = str(self._c.opencv_version().decode())

    def choose(self, number: int) -> list[Frame]:
        """Makes a workload the current one, and returns its shuffled copies."""
        return [self._copy(copy) for copy in range(self._c.choose(ctypes.c_size_t(number)))]

    def targets(self) -> list[str]:
        """The instruction sets that run with AVX-512 allowed, and without."""
        names = []
        for allowed in (True, False):
            self._c.allow_avx512(allowed)
            names.append(self._c.our_target().decode())
        return names

    def ours(self, frames: list[Frame], avx512: bool) -> Entrant:
        entrant = self._entrant("ours", frames, self._c.run_ours, self._c.kept_by_ours)
        entrant.name += "" if avx512 else ", no AVX-512"
        entrant.before_turn = lambda: self._c.allow_avx512(avx512)
        return entrant

    def opencv(self, frames: list[Frame]) -> Entrant:
        self._c.prepare_opencv()
        return self._entrant("system OpenCV", frames, self._c.run_opencv, self._c.kept_by_opencv)

    def _copy(self, copy: int) -> Frame:
        boxes, scores = ctypes.POINTER(ctypes.c_float)(), ctypes.POINTER(ctypes.c_float)()
        classes = ctypes.POINTER(ctypes.c_int32)()
        count = self._c.view_copy(
            ctypes.c_size_t(copy), *(ctypes.byref(array) for array in (boxes, scores, classes))
        )
        return Frame(
            np.ctypeslib.as_array(boxes, (count, 4)),
            np.ctypeslib.as_array(scores, (count,)),
            np.ctypeslib.as_array(classes, (count,)) if classes else None,
        )

    @staticmethod
    def _entrant(name: str, frames: list[Frame], run: Any, fetch: Any) -> Entrant:
        def call_on(copy: int) -> Callable[[], object]:
            argument = ctypes.c_size_t(copy)
            return lambda: run(argument)

        def kept() -> set[int]:
            call_on(0)()
            indices = (ctypes.c_uint32 * len(frames[0].scores))()
            return set(indices[: fetch(indices)])

        return Entrant(name, [call_on(copy) for copy in range(len(frames))], kept)
