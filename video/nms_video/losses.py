"""Finds the frames that a parser or a decoder passes over, which they do without a word."""

import heapq
import threading
from typing import Any

from .gst import Gst, is_classed, running_time, watch

# Fewer packets than this may be fields, or frames that are never meant to be shown.
FEWEST_LOST = 3


class Losses:
    """Its times are running times."""

    def __init__(self, pipeline: Any) -> None:
        self._first: int | None = None
        self._undecoded: list[int] = []
        self._has_stream = self._has_frame = self._is_stopped = False
        self._lock = threading.Lock()
        pipeline.connect("deep-element-added", self._see_element)
        watch(pipeline.get_by_name("gate").get_static_pad("sink"), self._see_frame)

    def first(self) -> int | None:
        is_tail_lost = not self._is_stopped and len(self._undecoded) >= FEWEST_LOST
        return self._undecoded[0] if self._first is None and is_tail_lost else self._first

    def stop(self) -> None:
        """Once the stream is ended early, frames are thrown away on purpose."""
        self._is_stopped = True

    def _see_element(self, _pipeline: Any, _parent: Any, element: Any) -> None:
        if is_classed(element, "Demux"):
            element.connect("pad-added", self._see_pad)

    def _see_pad(self, _demuxer: Any, pad: Any) -> None:
        if pad.get_name().startswith("video") and not self._has_stream:
            self._has_stream = True
            watch(pad, self._see_packet)

    def _see_packet(self, pad: Any, buffer: Any) -> None:
        if self._is_stopped or (time := running_time(pad, buffer)) is None:
            return
        with self._lock:
            heapq.heappush(self._undecoded, time)

    def _see_frame(self, pad: Any, buffer: Any) -> None:
        if self._is_stopped:
            return
        time = running_time(pad, buffer)
        with self._lock:
            passed = []
            while self._undecoded and (time is None or self._undecoded[0] <= time):
                passed.append(heapq.heappop(self._undecoded))
            # A stream may begin with frames that need earlier ones.
            if len(passed) > FEWEST_LOST and self._has_frame and self._first is None:
                self._first = None if time is None else passed[0]
            self._has_frame = True


class Drops:
    """Notices even one frame that a hardware decoder leaves out."""

    def __init__(self, decoder: Any) -> None:
        self._waiting: list[int] = []  # A packet with no time has the greatest.
        self._has_dropped = False
        self._lock = threading.Lock()
        watch(decoder.get_static_pad("sink"), self._see_packet)
        watch(decoder.get_static_pad("src"), self._see_frame)

    def any(self, is_at_end: bool) -> bool:
        return self._has_dropped or (is_at_end and bool(self._waiting))

    def _see_packet(self, pad: Any, buffer: Any) -> None:
        if buffer.pts == Gst.CLOCK_TIME_NONE or running_time(pad, buffer) is not None:
            with self._lock:
                heapq.heappush(self._waiting, buffer.pts)

    def _see_frame(self, pad: Any, buffer: Any) -> None:
        is_timed = buffer.pts != Gst.CLOCK_TIME_NONE
        with self._lock:
            if self._waiting and (not is_timed or running_time(pad, buffer) is not None):
                oldest = heapq.heappop(self._waiting)
                self._has_dropped |= is_timed and oldest + Gst.MSECOND < buffer.pts
