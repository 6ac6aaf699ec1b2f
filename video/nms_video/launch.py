"""A job's pipeline, as the words of a launch line."""

from dataclasses import dataclass

from .containers import PARSERS, Container
from .detector import Detector
from .gst import Step, chain, text_property
from .source import RAW_SOUND, Source

LONGEST_GAP = 60  # In frames.
# The picture reaches the muxer much later than its sound, and either may pause for long.
WAITING_ROOM = "queue max-size-buffers=0 max-size-time=0 max-size-bytes=268435456"
Steps = list[Step | str]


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

    @property
    def sounds(self) -> list[str]:
        has_muxer = self.container is not None and self.container.muxer is not None
        return self.source.sounds if has_muxer and self.keeps_sound else []

    def copies(self, sound: str) -> bool:
        takes_pcm = self.container is not None and self.container.takes_pcm
        return sound != RAW_SOUND or (takes_pcm and not self.source.is_sound_decoded)


def sized(size: tuple[int, int], pixel_aspect: tuple[int, int]) -> str:
    return "width={},height={},pixel-aspect-ratio={}/{}".format(*size, *pixel_aspect)


def upright_picture(source: Source) -> Steps:
    """Every frame like the first, on one timeline, whatever the input changes on its way."""
    steps: Steps = ["source.", "video/x-raw"]
    if source.is_live:
        steps += ["queue leaky=downstream max-size-buffers=1"]
    if source.is_photo:
        steps += ["imagefreeze num-buffers=1"]  # A phone's JPEG has more pictures after the first.
    steps += ["identity name=gate single-segment=true", "nmsuntag"]
    if source.colorimetry and ":" in source.colorimetry:
        steps += [f"capssetter caps=video/x-raw,colorimetry=(string){source.colorimetry}"]
    steps += ["videoconvert"]
    if source.is_interlaced:
        steps += ["deinterlace fields=top method=linear"]  # One frame for each, with no delay.
    if source.turn:
        steps += [f"videoflip video-direction={source.turn}"]
    if source.is_photo:
        pixels = f"format={'RGBA' if source.has_alpha else 'RGB'}"
    else:
        pixels = f"format=I420,colorimetry=(string){source.colorimetry or 'bt709'}"
    caps = f"video/x-raw,{pixels},{sized(source.size, source.pixel_aspect)}"
    rate = "framerate={}/{}".format(*source.rate)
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


def encoding(source: Source, container: Container) -> Steps:
    steps: Steps = ["queue max-size-buffers=4 max-size-bytes=0 max-size-time=0"]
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
    return [
        *steps,
        *container.picture,
        WAITING_ROOM + " name=encoded",
        container.muxer + " name=muxer",
    ]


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


def launch_line(plan: Plan) -> list[str]:
    steps = upright_picture(plan.source) + analysis(plan)
    if plan.container is None:
        return plan.source.decoder + chain(*steps, "fakesink")
    steps += encoding(plan.source, plan.container)
    words = chain(*steps, ["filesink", "name=file", text_property("location", plan.output)])
    for number, sound in enumerate(plan.sounds):
        words += sound_branch(plan, plan.container, number, sound)
    return plan.source.decoder + words
