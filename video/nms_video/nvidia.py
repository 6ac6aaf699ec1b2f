"""NVIDIA's decoders and encoders, as steps of a launch line. trial.py chooses among them."""

import os
from dataclasses import dataclass, replace
from functools import cache

from .gst import Gst, Steps, is_classed
from .source import Source

RANKS = "GST_PLUGIN_FEATURE_RANK"
NVMM, CUDA = "video/x-raw(memory:NVMM)", "video/x-raw(memory:CUDAMemory)"
# Their standards define every decoded bit, so the decoder does not change what is found.
PARSERS = {
    "video/x-h264": "h264parse",
    "video/x-h265": "h265parse",
    "video/x-vp9": "identity",
    "video/x-av1": "av1parse",
}
# By videoflip's direction.
FLIP_METHODS = {
    None: 0,
    "90l": 1,
    "180": 2,
    "90r": 3,
    "horiz": 4,
    "ur-ll": 5,
    "vert": 6,
    "ul-lr": 7,
}
SPARE_FRAMES = 20  # For the queues, the GPU and the encoder.
BITS_A_PIXEL = 0.3  # What the software encoder takes for a crowd.


@dataclass(frozen=True)
class Kit:
    """Elements that share one kind of memory."""

    memory: str
    decoder: str  # With {} for the codec.
    encoder: str
    bitrate_unit: int
    upload: str
    download: str
    # Turns frames and copies them to a pool of its own, since the decoder has few to lend.
    copier: str | None = None

    def decoder_of(self, codec: str) -> str:
        return self.decoder.format(codec.removeprefix("video/x-"))


JETSON = Kit(NVMM, "nvv4l2decoder", "nvv4l2h264enc", 1, "nvvidconv", "nvvidconv")
DEEPSTREAM = replace(JETSON, upload="nvvideoconvert", download="nvvideoconvert")
KITS = (
    replace(JETSON, copier="nvvidconv bl-output=false"),
    replace(DEEPSTREAM, copier="nvvideoconvert disable-passthrough=true"),
    Kit(CUDA, "nv{}dec", "nvh264enc", 1000, "cudaupload", "cudadownload"),
)


def is_installed(name: str) -> bool:
    return Gst.ElementFactory.find(name) is not None


def takes(name: str, caps: str) -> bool:
    factory = Gst.ElementFactory.find(name)
    return factory is not None and bool(factory.can_sink_any_caps(Gst.Caps.from_string(caps)))


def installed_kit() -> Kit | None:
    for kit in KITS:
        codecs = (kit.decoder_of("video/x-h264"), kit.encoder)
        if is_installed(kit.upload) and any(map(is_installed, codecs)):
            return kit
    return None


@cache
def stop_autoplugging() -> list[str]:
    """A Jetson's codecs outrank the software's, and force-sw-decoders does not know them. Returns
    the words that do the same before a command."""
    names = []
    for factory in Gst.Registry.get().get_feature_list(Gst.ElementFactory):
        is_nvidia = factory.get_name().startswith("nv") and is_classed(factory, "Codec")
        if is_nvidia and not is_classed(factory, "Hardware"):
            factory.set_rank(Gst.Rank.NONE)
            names.append(f"{factory.get_name()}:0")
    ranks = ",".join(filter(None, [os.environ.get(RANKS), *sorted(names)]))
    return ["env", f"{RANKS}={ranks}"] if names else []


@dataclass(frozen=True)
class Codecs:
    """Which of them a job uses. None is the software's."""

    decoding: Kit | None = None
    encoding: Kit | None = None
    stays_on_device: bool = False  # From the decoder through the detector and the overlay.
    colorimetry: str | None = None  # Of the decoded frames, if the kit changes the input's.

    def without_decoder(self) -> "Codecs":
        return Codecs(encoding=self.encoding)

    def without_encoder(self) -> "Codecs":
        return replace(self, encoding=None)


def decoding(kit: Kit, source: Source) -> Steps:
    # Only software puts borders round a picture whose size changes, so that is made to fail here.
    size = "" if source.is_live else ",width={},height={}".format(*source.coded_size)
    decoder = f"{kit.decoder_of(source.codec)} name=decoder"
    return [source.codec, PARSERS[source.codec], decoder, f"{kit.memory},format=NV12{size}"]


def copying(kit: Kit, source: Source, held_frames: int) -> Steps:
    if not kit.copier:
        return []
    pool = f"output-buffers={held_frames + SPARE_FRAMES}"
    return [f"{kit.copier} flip-method={FLIP_METHODS[source.turn]} {pool}"]


def encoding(kit: Kit, source: Source, is_on_device: bool) -> Steps:
    frames, seconds = source.rate
    rate = min(frames / seconds, 120) if frames else 30
    bitrate = max(source.size[0] * source.size[1] * rate * BITS_A_PIXEL, 1e6) / kit.bitrate_unit
    upload = ["videoconvert", "video/x-raw,format=NV12", kit.upload, f"{kit.memory},format=NV12"]
    encoder = f"{kit.encoder} name=encoder bitrate={bitrate:.0f}"
    return [*([] if is_on_device else upload), encoder, "h264parse config-interval=-1"]
