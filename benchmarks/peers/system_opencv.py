"""The system's OpenCV as a peer, through system_opencv.cpp."""

import ctypes
from collections.abc import Callable
from typing import Any

from race import Entrant
from workloads import Array, Frame, in_degrees


def address_of(array: Array | None) -> ctypes.c_void_p:
    return ctypes.c_void_p(None if array is None else array.ctypes.data)


class SystemOpenCv:
    name = "system OpenCV"

    def __init__(self, library: str) -> None:
        self._c = ctypes.CDLL(library)
        self._c.version.restype = ctypes.c_char_p
        self.version = str(self._c.version().decode())

    def entrant(self, frames: list[Frame], threshold: float, per_class: bool) -> Entrant:
        """It ends the life of the one before."""
        for frame in frames:
            arrays = (frame.boxes, frame.scores, frame.classes)
            self._c.add_copy(ctypes.c_size_t(len(frame.scores)), *map(address_of, arrays))
        self._c.prepare(ctypes.c_float(threshold), per_class)
        return self._entrant(frames, self._c.run, self._c.kept)

    def rotated_entrant(self, frames: list[Frame], threshold: float) -> Entrant:
        self._c.start_rotated(ctypes.c_float(threshold))
        for frame in frames:
            arrays = (in_degrees(frame.boxes), frame.scores)
            self._c.add_rotated_copy(ctypes.c_size_t(len(frame.scores)), *map(address_of, arrays))
        return self._entrant(frames, self._c.run_rotated, self._c.kept_rotated)

    def _entrant(self, frames: list[Frame], run: Any, fetch: Any) -> Entrant:
        def call_on(copy: int) -> Callable[[], object]:
            argument = ctypes.c_size_t(copy)
            return lambda: run(argument)

        def kept() -> set[int]:
            call_on(0)()
            indices = (ctypes.c_uint32 * len(frames[0].scores))()
            return set(indices[: fetch(indices)])

        return Entrant(self.name, [call_on(copy) for copy in range(len(frames))], kept)
