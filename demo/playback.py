"""The demo's pipeline: video, detector, nmsfilter, nmsoverlay, H.264 file."""

import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gi
from scene import DemoError, Scene

gi.require_version("Gst", "1.0")
gi.require_version("GstVideo", "1.0")
from gi.repository import GLib, Gst, GstVideo  # noqa: E402

PAN_FRAMES = 50
PAN_TRAVEL = 320  # The photo is this much wider than the view.
LONGEST_CNN_SIDE = 1920
LONGEST_LIVE_CNN_SIDE = 640
SMALLEST_WINDOW = 1 / 18  # Of the shorter side. The smallest windows take most of the time.


def launch_line(scene: Scene, mode: str) -> str:
    """Paths and addresses are set as properties afterwards, so that they need no quoting."""
    if scene.uri is None:
        steps = ["v4l2src", "decodebin"]
    else:
        steps = ["uridecodebin name=source", "video/x-raw"]
    if scene.is_live:
        steps += ["queue leaky=downstream max-size-buffers=1"]
    if scene.is_pan:
        steps += [
            f"imagefreeze num-buffers={PAN_FRAMES}",
            "video/x-raw,framerate=25/1",
            f"videocrop name=pan top=160 bottom=181 right={PAN_TRAVEL}",
        ]
    steps += [
        "identity name=gate",
        "videoconvert",
        "videoflip video-direction=auto",
        "videoscale",
        # What every player takes in H.264.
        'capsfilter name=size caps="video/x-raw,format=I420,width=[2,32768,2],height=[2,32768,2]"',
    ]
    if scene.model is None:
        # A face draws many windows, some inside others, and a false alarm few.
        steps += [
            "cascadedetect name=detector",
            "nmsfilter name=filter min-neighbors=3 overlap=ios iou-threshold=0.5",
        ]
    else:
        steps += ["cnnfacedetect name=detector", "nmsfilter name=filter"]
    steps += [
        f"nmsoverlay name=overlay mode={mode}",
        "x264enc speed-preset=veryfast pass=qual quantizer=20 bitrate=50000",
        "mp4mux",
        "filesink name=file",
    ]
    return " ! ".join(steps)


class Playback:
    """Runs once. `faces` then has each frame's count."""

    def __init__(self, scene: Scene, mode: str, frames: int | None, video: Path) -> None:
        Gst.init(None)
        try:
            self.pipeline = Gst.parse_launch(launch_line(scene, mode))
        except GLib.Error as error:
            raise DemoError(error.message) from error
        self.scene = scene
        self.faces: list[int] = []
        self.limit = frames
        self._admitted = 0  # The detector has several frames in flight, so `faces` lags behind.
        self._survivors = 0
        self._most_faces = -1
        self._position = 0
        self._fullest_frame: Any = None

        self._element("file").set_property("location", str(video))
        if scene.uri is not None:
            self._element("source").set_property("uri", scene.uri)
        if scene.model is not None:
            self._element("detector").set_property("model", scene.model)
        if scene.is_pan:
            self._watch("pan", "sink", self._pan)
        self._watch("gate", "src", self._stop_at_limit)
        self._watch("detector", "sink", self._fix_size)
        self._watch("overlay", "src", self._count)

    def run(self, show_progress: Callable[[], None]) -> None:
        bus = self.pipeline.get_bus()
        signal.signal(signal.SIGINT, self._finish_early)
        try:
            self.pipeline.set_state(Gst.State.PLAYING)
            message = self._wait_for_end(bus, show_progress)
            if message.type == Gst.MessageType.ERROR:
                error, detail = message.parse_error()
                cause = "it has no video" if "not-linked" in (detail or "") else error.message
                raise DemoError(f"{self.scene.title}: {cause}")
        finally:
            self.pipeline.set_state(Gst.State.NULL)
        if not self.faces:
            raise DemoError(f"{self.scene.title}: there was no video frame")

    def share_done(self) -> float | None:
        shares = [] if self.limit is None else [len(self.faces) / self.limit]
        known, duration = self._element("gate").query_duration(Gst.Format.TIME)
        if self.scene.is_pan:
            shares.append(len(self.faces) / PAN_FRAMES)
        elif known and duration > 0:
            shares.append(self._position / duration)
        return min(1.0, max(shares)) if shares else None

    def filter_stat(self, name: str) -> Any:
        stats = self._element("filter").get_property("stats")
        return stats.get_value(name)

    def still(self) -> bytes:
        """The frame with the most faces, as a JPEG."""
        jpeg = Gst.Caps.from_string("image/jpeg")
        sample = GstVideo.video_convert_sample(self._fullest_frame, jpeg, Gst.CLOCK_TIME_NONE)
        buffer = sample.get_buffer()
        return bytes(buffer.extract_dup(0, buffer.get_size()))

    @staticmethod
    def _wait_for_end(bus: Any, show_progress: Callable[[], None]) -> Any:
        kinds = Gst.MessageType.EOS | Gst.MessageType.ERROR | Gst.MessageType.WARNING
        while True:
            message = bus.timed_pop_filtered(200 * Gst.MSECOND, kinds)
            if message is None:
                show_progress()
            elif message.type != Gst.MessageType.WARNING:
                return message
            elif message.src.get_name() == "detector":
                print(f"demo: {message.parse_warning()[0].message}", file=sys.stderr)

    def _element(self, name: str) -> Any:
        return self.pipeline.get_by_name(name)

    def _watch(self, element: str, pad: str, probe: Callable[[Any, Any], Any]) -> None:
        self._element(element).get_static_pad(pad).add_probe(Gst.PadProbeType.BUFFER, probe)

    def _finish_early(self, *_: object) -> None:
        """An MP4 file is unreadable until its muxer ends it. A second Ctrl-C does not wait."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        self._element("gate").get_static_pad("sink").send_event(Gst.Event.new_eos())

    def _stop_at_limit(self, pad: Any, _info: Any) -> Any:
        if self._admitted != self.limit:
            self._admitted += 1
            return Gst.PadProbeReturn.OK
        pad.push_event(Gst.Event.new_eos())
        return Gst.PadProbeReturn.DROP

    def _pan(self, _pad: Any, _info: Any) -> Any:
        left = PAN_TRAVEL * self._admitted // PAN_FRAMES // 2 * 2
        self._element("pan").set_property("left", left)
        self._element("pan").set_property("right", PAN_TRAVEL - left)
        return Gst.PadProbeReturn.OK

    def _fix_size(self, pad: Any, _info: Any) -> Any:
        """The file keeps the first frame's size, and the detector is set to suit it."""
        caps = pad.get_current_caps()
        width, height = (caps.get_structure(0).get_value(side) for side in ("width", "height"))
        fixed = Gst.Caps.from_string(f"video/x-raw,format=I420,width={width},height={height}")
        self._element("size").set_property("caps", fixed)
        longest = LONGEST_LIVE_CNN_SIDE if self.scene.is_live else LONGEST_CNN_SIDE
        detector = self._element("detector")
        if self.scene.model is None:
            detector.set_property("min-size", round(min(width, height) * SMALLEST_WINDOW))
        elif max(width, height) > longest:
            detector.set_property("input-width", longest)
            detector.set_property("input-height", longest)
        return Gst.PadProbeReturn.REMOVE

    def _count(self, pad: Any, info: Any) -> Any:
        buffer = info.get_buffer()
        faces = self.filter_stat("survivors") - self._survivors
        self._survivors += faces
        self.faces.append(faces)
        if buffer.pts != Gst.CLOCK_TIME_NONE:
            self._position = buffer.pts
        if faces > self._most_faces:
            self._most_faces = faces
            caps = pad.get_current_caps()
            self._fullest_frame = Gst.Sample.new(buffer.copy_deep(), caps, None, None)
        return Gst.PadProbeReturn.OK
