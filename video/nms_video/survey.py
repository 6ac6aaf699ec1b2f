"""Learns what an input holds, by decoding its first frame."""

import re
import time
from typing import Any

from . import exif
from .containers import PARSERS, Container
from .gst import Gst, GstVideo, fraction_in, is_classed, launched, running_time
from .jobs import Input
from .messages import Failure
from .source import RAW_SOUND, Source, prepare, source_of

PATIENCE_SECONDS = 60
LATE_SOUND_SECONDS = 2  # A camera may announce sound that it never sends.
# By the image-orientation tag, videoflip's direction.
TURNS = {
    "rotate-90": "90r",
    "rotate-180": "180",
    "rotate-270": "90l",
    "flip-rotate-0": "horiz",
    "flip-rotate-90": "ur-ll",
    "flip-rotate-180": "vert",
    "flip-rotate-270": "ul-lr",
}


def colorimetry_of(caps: Any) -> str | None:
    """Whole: GStreamer forgets the range when the matrix is unknown, as cameras leave it."""
    info = GstVideo.VideoInfo.new_from_caps(caps)
    if not info.finfo.flags & GstVideo.VideoFormatFlags.YUV:
        return None
    stated, whole = GstVideo.VideoColorimetry(), info.colorimetry
    text = caps.get_structure(0).get_string("colorimetry")
    if text and stated.from_string(text) and stated.range != GstVideo.VideoColorRange.UNKNOWN:
        whole.range = stated.range
    return str(whole.to_string())


class Survey:
    """Plays the input into nothing, until each stream has shown what it is."""

    def __init__(self, source: Source, pipeline: Any) -> None:
        self.source, self.pipeline = source, pipeline
        self.pads: list[Any] = []
        self.video: Any = None
        self.caps: Any = None
        self.orientation: str | None = None
        self.undecodable: list[str] = []
        self.video_decoders: list[Any] = []
        self.has_all_pads = False
        prepare(pipeline, source.input)
        pipeline.connect("deep-element-added", self._see_element)
        decoder = pipeline.get_by_name("source")
        if pad := decoder.get_static_pad("src"):
            self._see_pad(decoder, pad)
            self.has_all_pads = True
        else:
            decoder.connect("pad-added", self._see_pad)
            decoder.connect("no-more-pads", lambda _: setattr(self, "has_all_pads", True))
            decoder.connect("unknown-type", self._see_unknown)

    def run(self) -> None:
        started = self.pipeline.set_state(Gst.State.PAUSED)
        self.source.is_live = started == Gst.StateChangeReturn.NO_PREROLL
        if started != Gst.StateChangeReturn.FAILURE:
            self.pipeline.set_state(Gst.State.PLAYING)
        deadline = time.monotonic() + PATIENCE_SECONDS
        ends = Gst.MessageType.ERROR | Gst.MessageType.EOS
        while not (self.caps and self.has_all_pads) and time.monotonic() < deadline:
            message = self.pipeline.get_bus().timed_pop_filtered(5 * Gst.MSECOND, ends)
            if self.caps:
                deadline = min(deadline, time.monotonic() + LATE_SOUND_SECONDS)
            elif message or (self.has_all_pads and not self.video):
                raise Failure(self._cause(message))
        if not self.caps:
            raise Failure(f"no frame came in {PATIENCE_SECONDS} seconds")

    def _cause(self, message: Any) -> str:
        if self.source.kind == "image/gif" and not self.source.input.path:
            return "a GIF can only be read from a file: save it first"
        if unknown := [kind for kind in self.undecodable if kind.startswith(("video/", "image/"))]:
            return f"no GStreamer plugin here decodes its {unknown[0]}"
        if message and message.type == Gst.MessageType.ERROR:
            error, detail = message.parse_error()
            if error.matches(Gst.stream_error_quark(), Gst.StreamError.FAILED):
                reason = (detail or error.message).splitlines()[-1]
                return f"GStreamer cannot decode this {self.source.kind or 'input'} ({reason})"
            return str(error.message)
        return "it has no video frame" if self.video else "it has no video"

    def _see_unknown(self, _decoder: Any, _pad: Any, caps: Any) -> None:
        self.undecodable.append(caps.get_structure(0).get_name())

    def _see_element(self, _pipeline: Any, _parent: Any, element: Any) -> None:
        if element.get_factory() and element.get_factory().get_name() == "typefind":
            element.connect("have-type", self._see_type)
        elif is_classed(element, "Decoder", "Audio"):
            self.source.is_sound_decoded = True
        elif is_classed(element, "Decoder", "Video"):
            self.video_decoders.append(element)

    def _see_type(self, typefind: Any, _probability: int, caps: Any) -> None:
        self.source.kind = self.source.kind or caps.get_structure(0).get_name()
        if self.source.kind.startswith("image/") and not self.source.is_live:
            typefind.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, self._see_photo)

    def _see_photo(self, _pad: Any, info: Any) -> Any:
        self.source.photo += info.get_buffer().extract_dup(0, info.get_buffer().get_size())
        return Gst.PadProbeReturn.REMOVE if self.caps else Gst.PadProbeReturn.OK

    def _see_pad(self, _decoder: Any, pad: Any) -> None:
        caps = pad.get_current_caps() or pad.query_caps(None)
        if not self.video and caps.get_structure(0).get_name() == "video/x-raw":
            self.video = pad
            kinds = Gst.PadProbeType.BUFFER | Gst.PadProbeType.EVENT_DOWNSTREAM
            pad.add_probe(kinds, self._see_video)
        else:
            self.pads.append(caps)
        sink = Gst.parse_launch("fakesink async=false")
        self.pipeline.add(sink)
        sink.sync_state_with_parent()
        pad.link(sink.get_static_pad("sink"))

    def _see_video(self, pad: Any, info: Any) -> Any:
        if info.type & Gst.PadProbeType.BUFFER:
            self.source.start = running_time(pad, info.get_buffer()) or 0
            self.caps = pad.get_current_caps()
            return Gst.PadProbeReturn.REMOVE
        if info.get_event().type == Gst.EventType.TAG:
            is_there, value = info.get_event().parse_tag().get_string(Gst.TAG_IMAGE_ORIENTATION)
            self.orientation = value if is_there else self.orientation
        return Gst.PadProbeReturn.OK

    def describe_picture(self) -> None:
        source, fields = self.source, self.caps.get_structure(0)
        is_stream = source.is_live or source.input.uri.lower().endswith((".mjpg", ".mjpeg"))
        source.is_photo = source.kind.startswith("image/") and not is_stream
        if source.is_photo:
            self.orientation = exif.orientation_in(bytes(self.source.photo))
            if re.search(rb"\A\x89PNG.{1,999}acTL|\ARIFF.{1,999}ANIM", source.photo, re.DOTALL):
                raise Failure("of an animated PNG or WebP, only the first frame could be read")
        source.turn = TURNS.get(self.orientation or "")
        width, height = fields.get_value("width"), fields.get_value("height")
        wide, high = fraction_in(fields, "pixel-aspect-ratio", (1, 1))
        source.size = (height, width) if source.swaps_sides else (width, height)
        source.pixel_aspect = (high, wide) if source.swaps_sides else (wide, high)
        source.rate = (25, 1) if source.is_photo else fraction_in(fields, "framerate", (0, 1))
        source.colorimetry = colorimetry_of(self.caps)
        flags = GstVideo.VideoInfo.new_from_caps(self.caps).finfo.flags
        source.has_alpha = bool(flags & GstVideo.VideoFormatFlags.ALPHA)
        source.is_interlaced = fields.get_string("interlace-mode") not in (None, "progressive")
        is_420 = fields.get_string("format") in ("I420", "NV12")
        source.is_plain = is_420 and not source.is_interlaced and width % 2 == height % 2 == 0
        taken = [one.get_static_pad("sink").get_current_caps() for one in self.video_decoders]
        if len(taken) == 1 and taken[0]:
            source.codec = taken[0].get_structure(0).get_name()

    def describe_others(self) -> None:
        for caps in self.pads:
            kinds = [
                k for k in (RAW_SOUND, *PARSERS) if Gst.Caps.from_string(k).can_intersect(caps)
            ]
            self.source.sounds += kinds[:1]
            self.source.left_out += [] if kinds else [caps.get_structure(0).get_name()]
        self.source.left_out += [
            kind for kind in self.undecodable if not kind.startswith(("meta/", "application/x-gst"))
        ]


def survey(given: Input, container: Container | None) -> Source:
    source = source_of(given, container)
    with launched(source.decoder) as pipeline:
        look = Survey(source, pipeline)
        look.run()
        look.describe_picture()
        look.describe_others()
    return source
