"""What has passed through a pipeline so far."""

from collections import deque
from typing import Any

from .gst import Gst, GstVideo, end_of, watch


class Tally:
    def __init__(self, pipeline: Any, keeps_still: bool) -> None:
        self.frames = self.objects = self.most = 0
        self.fewest = 2**63
        self.damaged_frames = self.encoded_frames = 0
        self.first_damage = 0
        self.position = 0  # The end of the last frame that was examined.
        self.furthest = 0  # The same in any stream, as it leaves the decoder.
        self.longest_step = (0, 0)  # From the end of one frame to that of the next: length, start.
        self._filter = pipeline.get_by_name("filter")
        self._undrawn: deque[int] = deque()
        self._fullest: tuple[int, Any] = (-1, None)
        self._keeps_still = keeps_still
        watch(self._filter.get_static_pad("src"), self._count)
        if encoded := pipeline.get_by_name("encoded"):
            watch(encoded.get_static_pad("sink"), self._count_encoded)
        if picker := pipeline.get_by_name("picker"):
            picker.get_static_pad("sink").add_probe(Gst.PadProbeType.BUFFER, self._pass_fuller)
            watch(pipeline.get_by_name("still").get_static_pad("sink"), self._keep_fullest)
        elif keeps_still:
            watch(pipeline.get_by_name("overlay").get_static_pad("src"), self._keep_fullest)
        pipeline.get_by_name("source").connect("pad-added", lambda _, pad: watch(pad, self._reach))

    def filter_stat(self, name: str) -> Any:
        stats = self._filter.get_property("stats")
        return stats.get_value(name)

    def still(self) -> bytes:
        """The frame with the most objects, as a JPEG."""
        jpeg = Gst.Caps.from_string("image/jpeg")
        sample = GstVideo.video_convert_sample(self._fullest[1], jpeg, Gst.CLOCK_TIME_NONE)
        buffer = sample.get_buffer()
        return bytes(buffer.extract_dup(0, buffer.get_size()))

    def _count(self, _pad: Any, buffer: Any) -> None:
        count = self.filter_stat("survivors") - self.objects
        self.objects += count
        self.most, self.fewest = max(self.most, count), min(self.fewest, count)
        if buffer.has_flags(Gst.BufferFlags.CORRUPTED):
            self.first_damage = self.first_damage if self.damaged_frames else self.position
            self.damaged_frames += 1
        if self.frames != 0:
            step = end_of(buffer) - self.position, self.position
            self.longest_step = max(self.longest_step, step)
        self.position = max(self.position, end_of(buffer))
        self.frames += 1
        if self._keeps_still:
            self._undrawn.append(count)

    def _count_encoded(self, _pad: Any, _buffer: Any) -> None:
        self.encoded_frames += 1

    def _pass_fuller(self, _pad: Any, _info: Any) -> Any:
        if self._undrawn[0] > self._fullest[0]:
            return Gst.PadProbeReturn.OK
        self._undrawn.popleft()
        return Gst.PadProbeReturn.DROP

    def _keep_fullest(self, pad: Any, buffer: Any) -> None:
        if (count := self._undrawn.popleft()) > self._fullest[0]:
            sample = Gst.Sample.new(buffer.copy_deep(), pad.get_current_caps(), None, None)
            self._fullest = count, sample

    def _reach(self, _pad: Any, buffer: Any) -> None:
        self.furthest = max(self.furthest, end_of(buffer))
