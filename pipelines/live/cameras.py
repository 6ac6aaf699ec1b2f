#!/usr/bin/python3
"""Finds and tracks faces on several cameras in one process, and prints a JSON line a frame.

Each camera has a pipeline of its own, so that one that is lost, and reconnected, never holds up
the others. See docs/live.md.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstNms", "1.0")
from gi.repository import GLib, Gst, GstNms  # noqa: E402

V4L2 = "v4l2src name=camera ! video/x-raw;image/jpeg"
RTSP = (
    "rtspsrc name=camera protocols=tcp latency=100 tcp-timeout=5000000"
    " ! application/x-rtp,media=video"
)
DECODEBIN = "! decodebin name=camera-decoder"
ANALYSIS = (
    " ! watchdog name=camera-watchdog timeout={silence_ms}"
    " ! queue leaky=downstream max-size-buffers=0 max-size-bytes=0"
    " max-size-time={max_wait_ms}000000"
    " ! {convert} ! cnnfacedetect name=detector interval={interval} ! nmsfilter"
    " ! nmstracker name=tracker ! fakesink async=false"
)
RESULTS = os.dup(sys.stdout.fileno())


def set_aside_nvidia_decoders() -> bool:
    """Returns whether there are any. decodebin would choose them whether or not they work."""
    decoders = Gst.ElementFactory.list_get_elements(Gst.ELEMENT_FACTORY_TYPE_DECODER, Gst.Rank.NONE)
    found = [decoder for decoder in decoders if decoder.get_name().startswith("nv")]
    for decoder in found:
        decoder.set_rank(Gst.Rank.NONE)
    return bool(found)


class Camera:
    def __init__(
        self, number: int, address: str, options: argparse.Namespace, fail: Callable[[str], None]
    ) -> None:
        self.number = number
        self.address = address
        self.options = options
        self.fail = fail
        self.pipeline: Gst.Pipeline | None = None
        self.tries_nvidia = options.has_nvidia
        self.decoding: str | None = None  # What follows decodebin, for NVIDIA's decoder.

    def source(self) -> tuple[str, str]:
        return (RTSP, "location") if "://" in self.address else (V4L2, "device")

    def connect(self) -> bool:
        if self.tries_nvidia:
            threading.Thread(target=self.try_nvidia, daemon=True).start()
        else:
            self.play("")
        return False  # As a timer, it runs once.

    def try_nvidia(self) -> None:
        source, key = self.source()
        element, *rest = f"{source} {DECODEBIN}".split()
        limits = {"MAX_WAIT_MS": self.options.max_wait_ms, "SILENCE_MS": self.options.silence_ms}
        tried = subprocess.run(
            [
                "bash",
                Path(__file__).with_name("nvidia.sh"),
                element,
                f"{key}={self.address}",
                *rest,
            ],
            env=os.environ | {name: str(value) for name, value in limits.items()},
            capture_output=True,
            text=True,
            check=False,
        )
        GLib.idle_add(self.play, tried.stdout.strip())

    def play(self, decoding: str) -> bool:
        if self.options.has_nvidia and decoding != self.decoding:
            way = "with NVIDIA's decoder" if decoding else "in software"
            print(f"camera {self.number}: decoding {way}", file=sys.stderr, flush=True)
        self.decoding = decoding
        source, key = self.source()
        convert = "identity" if decoding and "nvidia-download" not in decoding else "videoconvert"
        analysis = ANALYSIS.format(convert=convert, **vars(self.options))
        try:
            self.pipeline = Gst.parse_launch(f"{source} {DECODEBIN} {decoding}{analysis}")
        except GLib.Error as error:
            self.fail(error.message)
            return False
        self.pipeline.get_by_name("camera").set_property(key, self.address)
        self.pipeline.get_by_name("detector").set_property("model", self.options.model)
        pad = self.pipeline.get_by_name("tracker").get_static_pad("src")
        pad.add_probe(Gst.PadProbeType.BUFFER, self.print_frame)
        self.pipeline.get_bus().add_watch(GLib.PRIORITY_DEFAULT, self.on_message)
        self.pipeline.set_state(Gst.State.PLAYING)
        return False  # As an idle task, it runs once.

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
            error, detail = message.parse_error()
            cause, is_lost = error.message, ":camera" in message.src.get_path_string()
            if self.decoding and (not is_lost or "not-negotiated" in (detail or "")):
                print(f"camera {self.number}: {cause}", file=sys.stderr, flush=True)
                self.tries_nvidia = False
                self.disconnect()
                return self.connect()
            if not is_lost:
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
        os.write(RESULTS, f"{line}\n".encode())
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
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # NVIDIA's elements print there.
    Gst.init([])
    options.has_nvidia = set_aside_nvidia_decoders()
    loop = GLib.MainLoop()
    failures: list[str] = []

    def fail(cause: str) -> None:
        failures.append(cause)
        loop.quit()

    for number in (signal.SIGINT, signal.SIGTERM):
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, number, loop.quit)
    cameras = [Camera(i, address, options, fail) for i, address in enumerate(options.cameras)]
    for camera in cameras:
        GLib.idle_add(camera.connect)
    loop.run()
    for thread in [camera.disconnect() for camera in cameras]:
        thread.join(timeout=2)
    if failures:
        sys.exit(f"cameras: {failures[0]}")


if __name__ == "__main__":
    main()
