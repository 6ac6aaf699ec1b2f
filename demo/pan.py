"""A video made of a photo, for a machine that cannot download one."""

from itertools import count
from pathlib import Path
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

FRAMES = 50
TRAVEL = 320  # The photo is this much wider than the view.


def write_pan(photo: Path, video: Path) -> None:
    Gst.init(None)
    pipeline = Gst.parse_launch(
        f"filesrc name=photo ! pngdec ! videoconvert ! video/x-raw,format=I420"
        f" ! imagefreeze num-buffers={FRAMES} ! video/x-raw,framerate=25/1"
        f" ! videocrop name=view top=160 bottom=181 right={TRAVEL}"
        " ! x264enc speed-preset=ultrafast pass=quant quantizer=12 ! matroskamux"
        " ! filesink name=video"
    )
    pipeline.get_by_name("photo").set_property("location", str(photo))
    pipeline.get_by_name("video").set_property("location", str(video))
    view, numbers = pipeline.get_by_name("view"), count()

    def move(*_: object) -> Any:
        left = TRAVEL * next(numbers) // FRAMES // 2 * 2
        view.set_properties(left=left, right=TRAVEL - left)
        return Gst.PadProbeReturn.OK

    view.get_static_pad("sink").add_probe(Gst.PadProbeType.BUFFER, move)
    pipeline.set_state(Gst.State.PLAYING)
    ends = Gst.MessageType.EOS | Gst.MessageType.ERROR
    message = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, ends)
    pipeline.set_state(Gst.State.NULL)
    if message.type == Gst.MessageType.ERROR:
        raise OSError(f"{video}: {message.parse_error()[0].message}")
