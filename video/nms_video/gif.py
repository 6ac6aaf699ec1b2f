"""Splits a GIF into timed frames. GStreamer's demuxer never ends, and its decoder loses times."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .gst import Gst, chain

EXTENSION, IMAGE, TRAILER, TIMING = b"!", b",", b";", b"\xf9"
TICK = Gst.SECOND // 100
USUAL_TICKS = 10  # What browsers make of a delay of 0 or 1.

SOURCE = chain(
    "appsrc name=gif format=time caps=image/gst-libav-gif,parsed=true,framerate=0/1",
    "avdec_gif name=source",
)


def is_gif(path: Path | None) -> bool:
    if path is None:
        return False
    with path.open("rb") as file:
        return file.read(6) in (b"GIF87a", b"GIF89a")


def take(file: BinaryIO, count: int) -> bytes:
    if len(part := file.read(count)) != count:
        raise EOFError
    return part


def take_palette(file: BinaryIO, flags: int) -> bytes:
    return take(file, 6 << (flags & 7)) if flags & 0x80 else b""


def take_blocks(file: BinaryIO) -> bytes:
    blocks = bytearray()
    while size := take(file, 1)[0]:
        blocks += bytes([size]) + take(file, size)
    return bytes(blocks) + b"\0"


def frames_in(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Each frame's bytes and duration. Raises EOFError where the file breaks off."""
    frame, ticks = take(file, 13), 0
    frame += take_palette(file, frame[10])
    while (kind := take(file, 1)) != TRAILER:
        if kind == EXTENSION:
            extension = take(file, 1) + take_blocks(file)
            if extension.startswith(TIMING):
                ticks = int.from_bytes(extension[3:5], "little")
            frame += kind + extension
        elif kind == IMAGE:
            place = take(file, 9)
            frame += kind + place + take_palette(file, place[8]) + take(file, 1) + take_blocks(file)
            yield frame, (ticks if ticks > 1 else USUAL_TICKS) * TICK
            frame, ticks = b"", 0
        else:
            raise EOFError


def feed(appsrc: Any, decoder: Any, path: Path) -> None:
    def buffers() -> Iterator[Any]:
        time = 0
        with path.open("rb") as file:
            for frame, duration in frames_in(file):
                buffer = Gst.Buffer.new_wrapped(frame)
                buffer.pts, buffer.duration = time, duration
                times.append((time, duration))
                time += duration
                yield buffer

    def push(*_: object) -> None:
        try:
            appsrc.emit("push-buffer", next(frames))
        except (StopIteration, EOFError, OSError):
            appsrc.emit("end-of-stream")

    def stamp(_pad: Any, info: Any) -> Any:
        buffer = info.get_buffer()
        buffer.pts, buffer.duration = times.popleft()
        return Gst.PadProbeReturn.OK

    times: deque[tuple[int, int]] = deque()
    frames = buffers()
    appsrc.connect("need-data", push)
    decoder.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, stamp)
