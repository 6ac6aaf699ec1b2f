"""Chooses a job's decoder and encoder, by sending a test picture through NVIDIA's."""

import random
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from . import nvidia
from .containers import H264, Container
from .gst import Steps, chain, text_property
from .jobs import file_input
from .launch import Plan, colours, encoding, on_host, sized, source_words, upright_picture
from .nvidia import Codecs, Kit
from .source import Source, source_of

PATIENCE_SECONDS = 30
FRAMES, PATCHES, PATCH_SIDE = 3, 4, 16  # So many patches each way, of that side in a thumbnail.
SIDE = PATCHES * PATCH_SIDE
THUMBNAIL = (
    "videoscale add-borders=false",
    f"video/x-raw,width={SIDE},height={SIDE}",
    "videoconvert",
    "video/x-raw,format=RGB",
)
# In levels of RGB. Conversions round by up to 9, and a wrong matrix or range is off by over 15.
TOLERANCE = 12


class Unusable(Exception):
    """The message says why."""


class WrongPicture(Unusable):
    pass


def launch(words: list[str], result: Path) -> Path:
    """In a process of its own, which may crash or hang, and whose chatter nobody sees."""
    sink = ["!", "filesink", text_property("location", result)]
    command = [*nvidia.stop_autoplugging(), "gst-launch-1.0", "-q", *words, *sink]
    try:
        subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE_SECONDS)
    except (OSError, subprocess.SubprocessError) as error:
        raise Unusable("failed on a test picture") from error
    return result


def file_source(path: Path) -> Source:
    return source_of(file_input(path), None)


def patchwork(folder: Path) -> Steps:
    """Large patches of strong colours, with no symmetry, and no two frames alike."""
    levels = random.Random(1).choices((24, 128, 232), k=PATCHES * PATCHES * 3 * FRAMES)
    (folder / "patches").write_bytes(bytes(levels))
    return [
        ["filesrc", text_property("location", folder / "patches")],
        f"rawvideoparse format=rgb width={PATCHES} height={PATCHES}",
        "videoscale method=nearest-neighbour add-borders=false",
        "videoconvert",
    ]


class Trial:
    """A few frames of the input's size, colour coding and orientation."""

    def __init__(self, like: Source, folder: Path) -> None:
        self._folder = folder
        width, height = (side + side % 2 for side in like.coded_size)
        wide, high = like.pixel_aspect[:: -1 if like.swaps_sides else 1]
        caps = f"video/x-raw,format=I420,{sized((width, height), (wide, high))}"
        caps += f",{colours(like, Codecs())}"
        words = chain(*patchwork(folder), caps, *H264, "matroskamux")
        self._source = replace(
            file_source(launch(words, folder / "sample.mkv")),
            codec="video/x-h264",
            size=(height, width) if like.swaps_sides else (width, height),
            pixel_aspect=like.pixel_aspect,
            rate=like.rate,
            turn=like.turn,
            colorimetry=like.colorimetry,
        )
        self._right = self._patch_colours(self._line(Codecs(), []))

    def check_decoder(self, codecs: Codecs) -> None:
        self._compare(self._line(codecs, on_host(self._source, codecs)))

    def check_encoder(self, codecs: Codecs, container: Container) -> None:
        line = self._line(codecs, encoding(self._source, container, codecs))
        encoded = file_source(launch(line, self._folder / "encoded"))
        self._compare(encoded.decoder + chain("source.", "video/x-raw"))

    def _line(self, codecs: Codecs, ending: Steps) -> list[str]:
        steps = upright_picture(self._source, codecs, held_frames=0)
        return source_words(self._source, codecs) + chain(*steps, *ending)

    def _patch_colours(self, line: list[str]) -> bytes:
        """At their centres, since edges depend on where chroma is sampled."""
        pixels = launch([*line, "!", *chain(*THUMBNAIL)], self._folder / "thumbnails").read_bytes()
        if len(pixels) != FRAMES * SIDE * SIDE * 3:
            raise Unusable("lost frames of a test picture")
        rows, columns = (range(PATCH_SIDE // 2, end, PATCH_SIDE) for end in (FRAMES * SIDE, SIDE))
        places = [(row * SIDE + column) * 3 for row in rows for column in columns]
        return b"".join(pixels[place : place + 3] for place in places)

    def _compare(self, line: list[str]) -> None:
        pairs = zip(self._patch_colours(line), self._right, strict=True)
        if any(abs(level - right) > TOLERANCE for level, right in pairs):
            raise WrongPicture("changed a test picture")


class Chooser:
    """Tries once for each kind of picture."""

    def __init__(self) -> None:
        self._kit = nvidia.installed_kit()
        self._known: dict[object, tuple[Codecs, str]] = {}

    def choose(self, plan: Plan) -> tuple[Codecs, str]:
        """And a line that says which, unless there was no choice."""
        source, kit = plan.source, self._kit
        if kit is None or source.is_photo:
            return Codecs(), ""
        elements = (plan.detector.element[0], "nmsoverlay")
        stays = (
            (plan.container is None or plan.container.muxer is not None)
            and all(nvidia.takes(name, kit.memory) for name in elements)
            and bool(kit.copier or not source.turn)
        )
        picture = source.size, source.pixel_aspect, source.rate, source.turn, source.colorimetry
        key = (picture, source.codec, source.is_plain, plan.container, stays)
        if key not in self._known:
            with tempfile.TemporaryDirectory(prefix="nms-video-") as folder:
                self._known[key] = try_kit(kit, plan, stays, Path(folder))
        return self._known[key]


def try_decoder(kit: Kit, source: Source, stays: bool, trial: Trial) -> Codecs:
    if source.codec not in nvidia.PARSERS or not source.is_plain:
        raise Unusable("is only for progressive 8-bit 4:2:0 H.264, H.265, VP9 and AV1")
    if not nvidia.takes(kit.decoder_of(source.codec), source.codec):
        raise Unusable(f"does not take {source.codec}")
    codecs = Codecs(kit, stays_on_device=stays)
    try:
        trial.check_decoder(codecs)
    except WrongPicture:
        # Some releases of nvvidconv turn every picture into this, whatever their caps say.
        codecs = replace(codecs, colorimetry="bt601")
        trial.check_decoder(codecs)
    return codecs


def try_encoder(kit: Kit, codecs: Codecs, container: Container, trial: Trial) -> Codecs:
    if container.picture[: len(H264)] != H264:
        raise Unusable("is not for this kind of file")
    if not nvidia.is_installed(kit.encoder):
        raise Unusable("is not installed")
    codecs = replace(codecs, encoding=kit)
    trial.check_encoder(codecs, container)
    return codecs


def try_kit(kit: Kit, plan: Plan, stays: bool, folder: Path) -> tuple[Codecs, str]:
    codecs = Codecs()
    try:
        trial = Trial(plan.source, folder)
    except Unusable:
        return (
            codecs,
            "using software, since gst-launch-1.0 made no test picture for NVIDIA's codecs",
        )
    try:
        codecs = try_decoder(kit, plan.source, stays, trial)
        line = f"decoding with {kit.decoder_of(plan.source.codec)}"
    except Unusable as reason:
        line = f"decoding in software (NVIDIA's decoder {reason})"
    if plan.container and plan.container.muxer:
        try:
            codecs = try_encoder(kit, codecs, plan.container, trial)
            line += f", encoding with {kit.encoder}"
        except Unusable as reason:
            line += f", encoding in software (NVIDIA's encoder {reason})"
    return codecs, line
