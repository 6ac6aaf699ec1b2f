"""What an input holds, and the elements that decode it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import gif
from .containers import PARSERS, Container
from .gst import Gst, chain, text_property
from .jobs import Input

RAW_SOUND = "audio/x-raw"


@dataclass
class Source:
    """Its sizes are those of the upright picture."""

    input: Input
    decoder: list[str]  # Up to an element called `source`.
    kind: str = ""  # The file's media type.
    codec: str = ""  # The media type that its decoder takes, if it has one video stream.
    is_plain: bool = False  # Progressive 8-bit 4:2:0, with even sides.
    size: tuple[int, int] = (0, 0)
    pixel_aspect: tuple[int, int] = (1, 1)
    rate: tuple[int, int] = (0, 1)
    start: int = 0  # The running time of the first frame.
    turn: str | None = None
    colorimetry: str | None = None  # None for RGB and grey.
    has_alpha: bool = False
    is_interlaced: bool = False
    is_photo: bool = False
    is_live: bool = False
    sounds: list[str] = field(default_factory=list)  # RAW_SOUND, or a key of PARSERS.
    is_sound_decoded: bool = False
    photo: bytearray = field(default_factory=bytearray)  # The file, for its EXIF.
    left_out: list[str] = field(default_factory=list)

    @property
    def swaps_sides(self) -> bool:
        return self.turn in ("90r", "90l", "ur-ll", "ul-lr")

    @property
    def coded_size(self) -> tuple[int, int]:
        return (self.size[1], self.size[0]) if self.swaps_sides else self.size

    @property
    def demuxer(self) -> list[str]:
        """As `decoder`, but it leaves the picture encoded."""
        return [re.sub('^caps="', f'caps="{self.codec};', word) for word in self.decoder]

    @property
    def shown_size(self) -> tuple[int, int]:
        stretch = self.pixel_aspect[0] / self.pixel_aspect[1]
        return round(self.size[0] * max(stretch, 1)), round(self.size[1] / min(stretch, 1))


def copied_sounds(container: Container | None) -> list[str]:
    """With no muxer, all: what is not decoded costs nothing."""
    factory = Gst.ElementFactory.find(container.muxer) if container and container.muxer else None
    if container is None or factory is None:
        return list(PARSERS)
    pads = [p for p in factory.get_static_pad_templates() if p.direction == Gst.PadDirection.SINK]
    return [
        sound
        for sound in PARSERS
        if container.has_timestamps
        and any(Gst.Caps.from_string(sound).can_intersect(pad.get_caps()) for pad in pads)
    ]


def unframed_kind(path: Path) -> str | None:
    """These photos' decoders need the file in one piece, and decodebin gives them many."""
    with path.open("rb") as file:
        start = file.read(4)
    return "bmp" if start[:2] == b"BM" else "tiff" if start in (b"II*\0", b"MM\0*") else None


def prepare(pipeline: Any, given: Input) -> None:
    """What a launch line cannot say."""

    def adjust(_pipeline: Any, _parent: Any, element: Any) -> None:
        if element.find_property("max-gap-time"):
            element.set_property("max-gap-time", 0)  # Or matroskademux cuts long pauses out.

    pipeline.connect("deep-element-added", adjust)
    if given.path and (appsrc := pipeline.get_by_name("gif")):
        gif.feed(appsrc, pipeline.get_by_name("source"), given.path)


def source_of(given: Input, container: Container | None) -> Source:
    if gif.is_gif(given.path):
        return Source(given, gif.SOURCE)
    if given.path and (kind := unframed_kind(given.path)):
        file = ["filesrc", text_property("location", given.path.absolute())]
        whole = f"blocksize={given.path.stat().st_size}"
        decoder = chain([*file, whole], "queue", "typefind", f"avdec_{kind} name=source")
        return Source(given, decoder, f"image/{kind}", photo=bytearray(given.path.read_bytes()))
    ends = text_property("caps", ";".join(["video/x-raw", RAW_SOUND, *copied_sounds(container)]))
    uri = text_property("uri", given.uri)
    # Hardware decoders differ from each other, and have few frames to lend. See trial.py.
    return Source(given, ["uridecodebin", "name=source", uri, ends, "force-sw-decoders=true"])
