#!/usr/bin/python3
"""Finds and tracks faces on several cameras in one process, and prints a JSON line a frame.

Each camera has a pipeline of its own, so that one that is lost, and reconnected, never holds up
the others. See docs/live.md.
"""

import argparse
import json
import os
import signal
import sys
import threading
from collections.abc import Callable

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstNms", "1.0")
from gi.repository import GLib, Gst, GstNms  # noqa: E402

V4L2 = "v4l2src name=camera ! video/x-raw;image/jpeg"
RTSP = (
    "rtspsrc name=camera protocols=tcp latency=100 tcp-timeout=5000000"
    " ! application/x-rtp,media=video"
)
ANALYSIS = (
    " ! decodebin name=camera-decoder ! watchdog name=camera-watchdog timeout={silence_ms}"
    " ! queue leaky=downstream max-size-buffers=0 max-size-bytes=0"
    " max-size-time={max_wait_ms}000000"
    " ! videoconvert ! cnnfacedetect name=detector interval={interval} ! nmsfilter"
    " ! nmstracker name=tracker ! fakesink async=false"
)


class Camera:
    def __init__(
        self, number: int, address: str, options: argparse.Namespace, fail: Callable[[str], None]
    ) -> None:
        self.number = number
        self.address = address
        self.options = options
        self.fail = fail
        self.pipeline: Gst.Pipeline | None = None

    def connect(self) -> bool:
        source, key = (RTSP, "location") if "://" in self.address else (V4L2, "device")
        self.pipeline = Gst.parse_launch(source + ANALYSIS.format_map(vars(self.options)))
        self.pipeline.get_by_name("camera").set_property(key, self.address)
        self.pipeline.get_by_name("detector").set_property("model", self.options.model)
        pad = self.pipeline.get_by_name("tracker").get_static_pad("src")
        pad.add_probe(Gst.PadProbeType.BUFFER, self.print_frame)
        self.pipeline.get_bus().add_watch(GLib.PRIORITY_DEFAULT, self.on_message)
        self.pipeline.set_state(Gst.State.PLAYING)
        return False  # As a timer, it runs once.

    def disconnect(self) -> threading.Thread:
        """Stops on another thread: rtspsrc can take long, or in GStreamer 1.22 for ever, to stop
        once its server has gone."""
        stop = None if self.pipeline is None else self.pipeline.set_state
        thread = threading.Thread(target=stop, args=[Gst.State.NULL], daemon=True)
        thread.start()
        self.pipeline = None
        return thread

    def on_message(self, _bus: Gst.Bus, message: Gst.Message) -> bool:
        """Returns whether to go on watching this pipeline."""
        if message.type == Gst.MessageType.EOS:
            cause = "The stream ended."
        elif message.type == Gst.MessageType.ERROR:
            cause = message.parse_error()[0].message
            if ":camera" not in message.src.get_path_string():
                self.fail(cause)  # Trying again would not mend a corrupt model.
                return False
        else:
            return True
        print(f"camera {self.number} lost: {cause}", file=sys.stderr, flush=True)
        self.disconnect()
        GLib.timeout_add(int(self.options.retry_seconds * 1000), self.connect)
        return False

    def print_frame(self, pad: Gst.Pad, info: Gst.PadProbeInfo) -> Gst.PadProbeReturn:
        buffer = info.get_buffer()
        faces = []
        if (meta := GstNms.Meta.get(buffer, 0)) is not None:
            survivors = meta.get_survivors().on_host()
            for i in range(survivors.get_count()):
                box, track = survivors.get_box(i), survivors.get_track_id(i)
                faces.append(
                    {
                        "box": [round(edge) for edge in (box.x1, box.y1, box.x2, box.y2)],
                        "track": None if track == GLib.MAXUINT64 else track,
                    }
                )
        now = pad.get_parent_element().get_current_running_time()
        age_ms = (now - buffer.pts) // Gst.MSECOND
        line = json.dumps({"camera": self.number, "age_ms": age_ms, "faces": faces})
        os.write(sys.stdout.fileno(), f"{line}\n".encode())
        return Gst.PadProbeReturn.OK


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a YuNet or UltraFace ONNX file")
    parser.add_argument("cameras", nargs="+", help="such as /dev/video0 or rtsp://HOST/PATH")
    parser.add_argument("--interval", type=int, default=1, help="cnnfacedetect's interval")
    parser.add_argument("--max-wait-ms", type=int, default=200, help="drop older frames")
    parser.add_argument("--silence-ms", type=int, default=5000, help="then a camera is lost")
    parser.add_argument("--retry-seconds", type=float, default=1)
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    Gst.init([])
    loop = GLib.MainLoop()
    failures: list[str] = []

    def fail(cause: str) -> None:
        failures.append(cause)
        loop.quit()

    for number in (signal.SIGINT, signal.SIGTERM):
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, number, loop.quit)
    cameras = [Camera(i, address, options, fail) for i, address in enumerate(options.cameras)]
    try:
        for camera in cameras:
            camera.connect()
        loop.run()
    except GLib.Error as error:
        failures.append(error.message)
    for thread in [camera.disconnect() for camera in cameras]:
        thread.join(timeout=2)
    if failures:
        sys.exit(f"cameras: {failures[0]}")


if __name__ == "__main__":
    main()
