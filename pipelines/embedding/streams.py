#!/usr/bin/python3
"""Finds the faces in several videos in one process, and reads the survivors in a pad probe.

Usage: streams.py MODEL VIDEO...
"""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstNms", "1.0")
from gi.repository import GLib, Gst, GstNms  # noqa: E402

STREAM = (
    "uridecodebin name=source ! videoconvert"
    " ! cnnfacedetect name=detector ! nmsfilter name=filter iou-threshold=0.3 ! fakesink"
)


def print_survivors(_pad: Gst.Pad, info: Gst.PadProbeInfo, stream: int) -> Gst.PadProbeReturn:
    """Each stream calls this on a thread of its own."""
    buffer = info.get_buffer()
    meta = GstNms.Meta.get(buffer, 0)
    if meta is None:  # A detector with an interval skips frames.
        return Gst.PadProbeReturn.OK

    faces = meta.get_survivors().on_host()
    line = f"stream {stream} at {buffer.pts // Gst.MSECOND} ms: {faces.get_count()} faces"
    if faces.get_count() > 0:
        best = faces.get_box(0)
        line += f", best {faces.get_score(0):.2f} at {best.x1:.0f},{best.y1:.0f}"
    sys.stdout.write(line + "\n")
    return Gst.PadProbeReturn.OK


def add_stream(pipeline: Gst.Pipeline, stream: int, model: str, video: str) -> None:
    branch = Gst.parse_bin_from_description(STREAM, False)
    pipeline.add(branch)
    uri = video if Gst.uri_is_valid(video) else Gst.filename_to_uri(video)
    branch.get_by_name("source").set_property("uri", uri)
    branch.get_by_name("detector").set_property("model", model)
    pad = branch.get_by_name("filter").get_static_pad("src")
    pad.add_probe(Gst.PadProbeType.BUFFER, print_survivors, stream)


def play_to_the_end(pipeline: Gst.Pipeline) -> None:
    pipeline.set_state(Gst.State.PLAYING)
    ends = Gst.MessageType.EOS | Gst.MessageType.ERROR
    try:
        # Short waits let Python see Ctrl-C.
        while (end := pipeline.get_bus().timed_pop_filtered(100 * Gst.MSECOND, ends)) is None:
            pass
    finally:
        pipeline.set_state(Gst.State.NULL)
    if end.type == Gst.MessageType.ERROR:
        raise end.parse_error()[0]


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit("usage: streams.py MODEL VIDEO...")
    Gst.init([])
    pipeline = Gst.Pipeline()
    try:
        for stream, video in enumerate(sys.argv[2:]):
            add_stream(pipeline, stream, sys.argv[1], video)
        play_to_the_end(pipeline)
    except GLib.Error as error:
        sys.exit(f"streams: {error.message}")


if __name__ == "__main__":
    main()
