"""A job's pipeline, as the words of a launch line."""

from dataclasses import dataclass, field

from . import nvidia
from .containers import PARSERS, Container
from .detector import Detector
from .gst import Steps, chain, text_property
from .nvidia import Codecs
from .source import RAW_SOUND, Source

LONGEST_GAP = 60  # In frames.
# The picture reaches the muxer much later than its sound, and either may pause for long.
WAITING_ROOM = "queue max-size-buffers=0 max-size-time=0 max-size-bytes=268435456"


@dataclass
class Plan:
    source: Source
    detector: Detector
    mode: str
    container: Container | None
    draws: bool
    keeps_sound: bool
    output: str | None = None
    recording: str | None = None
    keeps_still: bool = False
    codecs: Codecs = field(default_factory=Codecs)

    @property
    def sounds(self) -> list[str]:
        has_muxer = self.container is not None and self.container.muxer is not None
        return self.source.sounds if has_muxer and self.keeps_sound else []

    def copies(self, sound: str) -> bool:
        takes_pcm = self.container is not None and self.container.takes_pcm
        return sound != RAW_SOUND or (takes_pcm and not self.source.is_sound_decoded)


def sized(size: tuple[int, int], pixel_aspect: tuple[int, int]) -> str:
    return "width={},height={},pixel-aspect-ratio={}/{}".format(*size, *pixel_aspect)


def source_words(source: Source, codecs: Codecs) -> list[str]:
    return source.demuxer if codecs.decoding else source.decoder


def colours(source: Source, codecs: Codecs) -> str:
    return f"colorimetry=(string){codecs.colorimetry or source.colorimetry or 'bt709'}"


def downloading(kit: nvidia.Kit, size: tuple[int, int], colorimetry: str) -> Steps:
    """Left open, the size would be whichever a later element prefers."""
    return [kit.download, f"video/x-raw,format=NV12,width={size[0]},height={size[1]},{colorimetry}"]


def on_host(source: Source, codecs: Codecs) -> Steps:
    """Frames as the software's way has them after the overlay."""
    if not (codecs.decoding and codecs.stays_on_device):
        return []
    steps = downloading(codecs.decoding, source.size, colours(source, codecs))
    return [*steps, "videoconvert", f"video/x-raw,format=I420,{colours(source, codecs)}"]


def upright_picture(source: Source, codecs: Codecs, held_frames: int) -> Steps:
    """Every frame like the first, on one timeline, whatever the input changes on its way."""
    kit, colorimetry = codecs.decoding, colours(source, codecs)
    steps: Steps = ["source.", *(nvidia.decoding(kit, source) if kit else ["video/x-raw"])]
    if source.is_live:
        steps += ["queue leaky=downstream max-size-buffers=1"]
    if source.is_photo:
        steps += ["imagefreeze num-buffers=1"]  # A phone's JPEG has more pictures after the first.
    steps += ["identity name=gate single-segment=true", "nmsuntag"]
    size = sized(source.size, source.pixel_aspect)
    rate = "framerate={}/{}".format(*source.rate)
    if kit and codecs.stays_on_device:
        steps += nvidia.copying(kit, source, held_frames)
        caps = f"{kit.memory},format=NV12,{colorimetry}"
        sides = "width={},height={}".format(*source.size)
        return [*steps, f"{caps},{sides}", f"capssetter replace=true caps={caps},{size},{rate}"]
    if kit:
        steps += downloading(kit, source.coded_size, colorimetry)
    elif source.colorimetry and ":" in source.colorimetry:
        steps += [f"capssetter caps=video/x-raw,colorimetry=(string){source.colorimetry}"]
    steps += ["videoconvert"]
    if source.is_interlaced:
        steps += ["deinterlace fields=top method=linear"]  # One frame for each, with no delay.
    if source.turn:
        steps += [f"videoflip video-direction={source.turn}"]
    if source.is_photo:
        pixels = f"format={'RGBA' if source.has_alpha else 'RGB'}"
    else:
        pixels = f"format=I420,{colorimetry}"
    caps = f"video/x-raw,{pixels},{size}"
    return [*steps, "videoscale", caps, f"capssetter replace=true caps={caps},{rate}"]


def analysis(plan: Plan) -> Steps:
    steps: Steps = [*plan.detector.steps(plan.source)]
    hides = plan.mode != "boxes"
    if hides:
        steps += [f"nmstracker max-lost={LONGEST_GAP} carry-skipped=0"]
    elif not plan.source.is_photo:
        steps += ["nmstracker profile=analytics"]
    elif plan.recording:
        steps += ["nmstracker"]  # One frame confirms no track.
    if plan.recording:
        steps += [["nmsrecord", "name=recorder", text_property("location", plan.recording)]]
    if plan.draws and hides:
        steps += [f"nmscover max-gap={LONGEST_GAP}"] if not plan.source.is_photo else []
        steps += [f"nmsoverlay name=overlay mode={plan.mode} margin=0.2 show-count=false"]
    elif plan.draws:
        steps += ["nmsoverlay name=overlay" + " show-tracks=false" * plan.source.is_photo]
    return steps


def encoding(source: Source, container: Container, codecs: Codecs) -> Steps:
    steps: Steps = ["queue max-size-buffers=4 max-size-bytes=0 max-size-time=0"]
    steps += [] if codecs.encoding else on_host(source, codecs)
    if container.muxer is None:
        size, pixel_aspect = source.shown_size, (1, 1)
    else:
        # Players take 4:2:0 alone, whose sides are even.
        width, height = source.size
        size, pixel_aspect = (width + width % 2, height + height % 2), source.pixel_aspect
    if size != source.size:
        steps += ["videoscale add-borders=false", f"video/x-raw,{sized(size, pixel_aspect)}"]
    if container.muxer is None:
        return [*steps, *container.picture]
    if source.is_photo:
        steps += ["videoconvert", "video/x-raw,format=I420"]
    if codecs.encoding:
        steps += nvidia.encoding(codecs.encoding, source, codecs.stays_on_device)
    else:
        steps += container.picture
    return [*steps, WAITING_ROOM + " name=encoded", container.muxer + " name=muxer"]


def sound_branch(plan: Plan, container: Container, number: int, sound: str) -> list[str]:
    steps: Steps = ["source.", sound, f"nmsuntag name=sound{number}"]
    if sound == RAW_SOUND:
        # Fills holes with silence, or what follows them would come early.
        from_first = str(container.has_timestamps).lower()
        steps += ["audioconvert", f"audiorate skip-to-first={from_first} tolerance=20000000"]
    if sound != RAW_SOUND:
        steps += [PARSERS[sound]]
    elif not plan.copies(sound):
        steps += ["audioresample", "audio/x-raw,rate=48000", *container.sound]
    return chain(*steps, f"{WAITING_ROOM} name=waiting{number}", f"muxer.{container.sound_pad}")


def still_branch(plan: Plan) -> list[str]:
    """Tally lets only the frames that it wants be downloaded."""
    steps = on_host(plan.source, plan.codecs) if plan.keeps_still else []
    if not steps:
        return []
    unblocking = "queue name=still leaky=downstream"  # The sink waits until the encoder has begun.
    return chain("fork.", "identity name=picker", *steps, unblocking, "fakesink async=false")


def launch_line(plan: Plan) -> list[str]:
    source = source_words(plan.source, plan.codecs)
    held_frames = LONGEST_GAP if plan.draws and plan.mode != "boxes" else 0
    steps = upright_picture(plan.source, plan.codecs, held_frames) + analysis(plan)
    still = still_branch(plan)
    steps += ["tee name=fork"] if still else []
    if plan.container is None:
        return source + chain(*steps, "fakesink") + still
    steps += encoding(plan.source, plan.container, plan.codecs)
    words = chain(*steps, ["filesink", "name=file", text_property("location", plan.output)])
    for number, sound in enumerate(plan.sounds):
        words += sound_branch(plan, plan.container, number, sound)
    return source + words + still
