"""Runs a pipeline to its end, or ends it early in a way that leaves a playable file."""

import threading
import time
from collections.abc import Callable
from typing import Any

from .gst import Gst, end_of, running_time
from .interrupts import Interrupts
from .launch import Plan
from .losses import Drops, Losses
from .messages import EncoderFailure, Failure, OutputFailure, say
from .source import prepare
from .tally import Tally

POLL_SECONDS = 0.1
IDLE_POLLS = 300  # With no frame and no work done, after which the input is given up.
REFUSED_PICTURE = "its picture changes, or has a format that NVIDIA's elements refuse"


class Playback:
    """Runs once."""

    def __init__(self, pipeline: Any, plan: Plan, limit: int | None) -> None:
        self.pipeline, self.plan, self.limit = pipeline, plan, limit
        self.tally = Tally(pipeline, plan.keeps_still)
        self.losses = Losses(pipeline)
        self._decoder = pipeline.get_by_name("decoder") if plan.codecs.decoding else None
        self._drops = Drops(self._decoder) if self._decoder and not plan.source.is_live else None
        self._is_refused = False
        if self._decoder:
            packets = self._decoder.get_static_pad("sink")
            packets.add_probe(Gst.PadProbeType.EVENT_DOWNSTREAM, self._notice_refusal)
        if plan.source.is_live:
            self.losses.stop()
        self.duration: int | None = None
        self.input_error: str | None = None
        self.was_stopped = self.has_reached_limit = False
        self._is_ending = False
        self._admitted = self._admitted_until = 0
        self._gate = pipeline.get_by_name("gate")
        prepare(pipeline, plan.source.input)
        self._gate.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, self._limit_picture)
        for number in range(len(plan.sounds)):
            pad = pipeline.get_by_name(f"waiting{number}").get_static_pad("src")
            pad.add_probe(Gst.PadProbeType.BUFFER, self._limit_sound)

    def run(self, interrupts: Interrupts, show_progress: Callable[[], None]) -> None:
        bus = self.pipeline.get_bus()
        kinds = Gst.MessageType.EOS | Gst.MessageType.ERROR | Gst.MessageType.WARNING
        idle_polls, frames, work = 0, 0, time.process_time()
        self.pipeline.set_state(Gst.State.PLAYING)
        while True:
            message = bus.timed_pop_filtered(int(POLL_SECONDS * Gst.SECOND), kinds)
            is_known, duration = self._gate.query_duration(Gst.Format.TIME)
            self.duration = duration if is_known and duration > 0 else self.duration
            has_ended = message is not None and message.type == Gst.MessageType.EOS
            is_whole = has_ended and not self._is_ending and not self.has_reached_limit
            if self._is_refused:
                raise Failure(REFUSED_PICTURE)
            if self._drops and not self.was_stopped and self._drops.any(is_whole):
                raise Failure("NVIDIA's decoder left out a frame")
            if has_ended:
                return
            if message:
                self._see(message)
            if interrupts.has_come and not self._is_ending:
                self.was_stopped = True
                self._end_early()
            show_progress()

            idle_polls += 1
            if self.tally.frames != frames or time.process_time() > work + 1:
                idle_polls, frames, work = 0, self.tally.frames, time.process_time()
            elif idle_polls == IDLE_POLLS:
                silence = f"nothing came for {IDLE_POLLS * POLL_SECONDS:.0f} seconds"
                if self._is_ending:
                    raise Failure(f"the pipeline stands still: {silence}")
                self.input_error, idle_polls = silence, 0
                self._end_early()

    def share_done(self) -> float | None:
        shares = [self.tally.frames / self.limit] if self.limit else []
        shares += [self.tally.position / self.duration] if self.duration else []
        return min(1.0, max(shares)) if shares else None

    def _see(self, message: Any) -> None:
        source = self.pipeline.get_by_name("source")
        is_of_input = message.src in (source, self._decoder) or message.src.has_as_ancestor(source)
        if message.type == Gst.MessageType.WARNING:
            warning = message.parse_warning()[0]
            if warning.matches(Gst.parse_error_quark(), Gst.ParseError.DELAYED_LINK):
                raise Failure(
                    "one of its streams cannot go into the output: try .mkv or --no-sound"
                )
            if message.src.get_name() in ("detector", "filter", "overlay"):
                say(warning.message)
            return
        error, detail = message.parse_error()
        if message.src.get_name() == "file":
            is_full = error.matches(Gst.resource_error_quark(), Gst.ResourceError.NO_SPACE_LEFT)
            reason = "the disk is full" if is_full else (detail or error.message).splitlines()[-1]
            raise OutputFailure(f"cannot write the output: {reason}")
        if message.src.get_name() == "encoder":
            raise EncoderFailure(error.message)
        if "not-negotiated" in (detail or ""):
            if self._decoder:
                raise Failure(REFUSED_PICTURE)
            raise Failure("its picture or sound has a format that the output cannot take")
        if not is_of_input:
            raise Failure(error.message)
        if not self._is_ending and not self.has_reached_limit:
            # Software starts again, unless a live source has given what cannot be had again.
            if self._drops or (self._decoder and not self._has_results()):
                raise Failure(error.message)
            self.input_error = error.message
            self._end_early()

    def _notice_refusal(self, pad: Any, info: Any) -> Any:
        """Near the end of a file, refused caps bring no error, and they hold back the EOS."""
        event = info.get_event()
        if event.type == Gst.EventType.CAPS and not pad.query_accept_caps(event.parse_caps()):
            self._is_refused = True
        return Gst.PadProbeReturn.OK

    def _has_results(self) -> bool:
        is_encoded = self.pipeline.get_by_name("encoded") is not None
        return (self.tally.encoded_frames if is_encoded else self.tally.frames) != 0

    def _end_early(self) -> None:
        """A muxer finishes its file at the end of every stream."""

        def end(name: str) -> None:
            self.pipeline.get_by_name(name).get_static_pad("sink").send_event(Gst.Event.new_eos())

        self._is_ending = True
        self.losses.stop()
        for name in ["gate", *(f"sound{number}" for number in range(len(self.plan.sounds)))]:
            # Each waits for the buffers before it, which may fail on their way.
            threading.Thread(target=end, args=[name], daemon=True).start()

    def _limit_picture(self, pad: Any, info: Any) -> Any:
        if self._admitted != self.limit:
            self._admitted += 1
            self._admitted_until = end_of(info.get_buffer())
            return Gst.PadProbeReturn.OK
        self.has_reached_limit = True
        self.losses.stop()
        pad.push_event(Gst.Event.new_eos())
        return Gst.PadProbeReturn.DROP

    def _limit_sound(self, pad: Any, info: Any) -> Any:
        """At the muxer, where sound waits for the picture and so cannot pass the limit first."""
        start = running_time(pad, info.get_buffer()) or 0
        # qtdemux passes over a picture that is much shorter than its sound.
        if self.limit and start < self.plan.source.start and not self.plan.source.is_live:
            return Gst.PadProbeReturn.DROP
        is_cut = self.has_reached_limit or self.was_stopped
        if not is_cut or start < self._admitted_until:
            return Gst.PadProbeReturn.OK
        pad.push_event(Gst.Event.new_eos())
        return Gst.PadProbeReturn.DROP
