"""GStreamer, and launch lines as lists of words."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .messages import Failure

try:
    import gi

    gi.require_version("Gst", "1.0")
    gi.require_version("GstVideo", "1.0")
    from gi.repository import GLib, Gst, GstVideo
except (ImportError, ValueError) as missing:
    sys.exit(f"nms-video: {missing}: install python3-gi and gir1.2-gst-plugins-base-1.0")

__all__ = ["GLib", "Gst", "GstVideo"]

Gst.init(None)

Step = list[str]
"""An element with its properties, or caps, or the name of a pad."""
Steps = list[Step | str]


def text_property(name: str, value: object) -> str:
    """Whatever is in the value stays text."""
    text = str(value)
    if not text.isprintable():
        raise Failure(f"{text!r} has characters that a launch line cannot hold: rename it")
    return name + '="' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def chain(*steps: Step | str) -> list[str]:
    """A step that is a string has no spaces in its values."""
    words: list[str] = []
    for step in steps:
        words += ["!", *(step.split() if isinstance(step, str) else step)]
    return words[1:]


@contextmanager
def launched(words: list[str]) -> Iterator[Any]:
    try:
        pipeline = Gst.parse_launchv_full(words, None, Gst.ParseFlags.FATAL_ERRORS)
    except GLib.Error as error:
        lacks_plugin = error.matches(Gst.parse_error_quark(), Gst.ParseError.NO_SUCH_ELEMENT)
        cure = ": install the GStreamer plugin that has it" if lacks_plugin else ""
        raise Failure(error.message + cure) from error
    if not isinstance(pipeline, Gst.Pipeline):
        element, pipeline = pipeline, Gst.Pipeline.new(None)
        pipeline.add(element)
    try:
        yield pipeline
    finally:
        pipeline.set_state(Gst.State.NULL)


def is_classed(element: Any, *words: str) -> bool:
    classes = element.get_metadata(Gst.ELEMENT_METADATA_KLASS) or ""
    return all(word in classes for word in words)


def fraction_in(structure: Any, field: str, otherwise: tuple[int, int]) -> tuple[int, int]:
    is_there, numerator, denominator = structure.get_fraction(field)
    return (numerator, denominator) if is_there else otherwise


def end_of(buffer: Any) -> int:
    if buffer.pts == Gst.CLOCK_TIME_NONE:
        return 0
    return int(buffer.pts + (0 if buffer.duration == Gst.CLOCK_TIME_NONE else buffer.duration))


def running_time(pad: Any, buffer: Any) -> int | None:
    """None for a buffer that has no time, or that an edit list leaves out."""
    event = pad.get_sticky_event(Gst.EventType.SEGMENT, 0)
    if event is None or event.parse_segment().format != Gst.Format.TIME:
        return None
    time = event.parse_segment().to_running_time(Gst.Format.TIME, buffer.pts)
    return None if time == Gst.CLOCK_TIME_NONE else int(time)


def watch(pad: Any, see: Callable[[Any, Any], None]) -> None:
    def probe(_pad: Any, info: Any) -> Any:
        see(pad, info.get_buffer())
        return Gst.PadProbeReturn.OK

    pad.add_probe(Gst.PadProbeType.BUFFER, probe)
