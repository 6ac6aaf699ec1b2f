"""One job, from its input to its finished files."""

import shlex
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from .detector import Detector
from .gif import is_gif
from .gst import launched
from .interrupts import Interrupts
from .jobs import Job
from .launch import Plan, launch_line
from .messages import DONE, FAILED, STOPPED, EncoderFailure, Failure, OutputFailure, cause_of, say
from .nvidia import stop_autoplugging
from .options import Options
from .playback import Playback
from .report import ProgressLine, fault_of_input, media_time, print_summary
from .survey import survey
from .tables import WRITERS
from .trial import Chooser
from .unfinished import Unfinished


@dataclass
class Worker:
    options: Options
    detector: Detector
    interrupts: Interrupts
    chooser: Chooser = field(default_factory=Chooser)

    def print_line(self, job: Job) -> int:
        if job.detections and job.format != "recording":
            raise Failure("a launch line writes detections only as a recording (.jsonl)")
        if is_gif(job.input.path):
            raise Failure("no launch line reads a GIF to its end")
        plan = self._plan(job)
        plan.output = str(job.output.absolute()) if job.output else None
        plan.recording = str(job.detections.absolute()) if job.detections else None
        print(shlex.join([*stop_autoplugging(), "gst-launch-1.0", "-e", *launch_line(plan)]))
        return DONE

    def run(self, job: Job, place_in_folder: str) -> int:
        """Starts again in software after whatever may be the fault of NVIDIA's codecs."""
        started = time.monotonic()
        plan = self._plan(job)
        while True:
            try:
                return self._attempt(job, plan, place_in_folder, started)
            except Failure as failure:
                codecs = plan.codecs
                is_final = isinstance(failure, OutputFailure) or self.interrupts.has_come
                if is_final or not (codecs.decoding or codecs.encoding):
                    raise
                if codecs.encoding and (isinstance(failure, EncoderFailure) or not codecs.decoding):
                    plan, part = replace(plan, codecs=codecs.without_encoder()), "encoding"
                else:
                    plan, part = replace(plan, codecs=codecs.without_decoder()), "decoding"
                say(f"{job.input.title}: {cause_of(failure)}. Starting again, {part} in software")

    def _attempt(self, job: Job, plan: Plan, place_in_folder: str, started: float) -> int:
        with ExitStack() as stack:

            def begin(target: Path | None) -> Unfinished | None:
                return stack.enter_context(Unfinished(target)) if target else None

            output, detections, still = begin(job.output), begin(job.detections), begin(job.still)
            recording = begin(job.detections) if job.format in WRITERS else detections
            plan.keeps_still = still is not None
            plan.output = output.location if output else None
            plan.recording = recording.location if recording else None
            stack.enter_context(self.interrupts.deferred())
            try:
                playback = self._play(job, plan, place_in_folder)
            except Failure as failure:
                named = str(failure).replace(f"{plan.recording}:", f"{job.detections}:")
                raise type(failure)(named) from failure
            fault = fault_of_input(playback)
            if playback.tally.frames == 0:
                if playback.was_stopped:
                    raise KeyboardInterrupt
                raise Failure(fault or "it has no video frame")
            is_over = plan.source.is_live or playback.was_stopped
            if fault and plan.codecs.decoding and not is_over:
                raise Failure(fault)
            if recording and detections and recording is not detections:
                with recording.text() as lines, detections.text() as table:
                    WRITERS[job.format](lines, table)
            if still:
                still.path.write_bytes(playback.tally.still())
            files = [file for file in (output, detections, still) if file]
            for file in files:
                file.flush()
            for file in files:
                file.finish()
        print_summary(job, playback, time.monotonic() - started, bool(place_in_folder))
        return self._conclude(job, playback, fault)

    def _plan(self, job: Job) -> Plan:
        stop_autoplugging()
        source, container = survey(job.input, job.container), job.container
        if container and not container.muxer and not source.is_photo and self.options.frames != 1:
            raise Failure(
                f"it is a video, and {job.output} names a photo: see --frames and --still"
            )
        if container and not container.has_timestamps and source.rate[0] == 0:
            raise Failure(f"it has no steady frame rate, which {job.output} needs: write .mkv")
        for kind in source.left_out if container else []:
            say(f"{job.input.title}: its further stream of {kind} is left out")
        draws = bool(job.output or job.still)
        keeps_sound = not self.options.no_sound
        plan = Plan(source, self.detector, self.options.mode, container, draws, keeps_sound)
        plan.codecs, line = self.chooser.choose(plan)
        if line:
            say(f"{job.input.title}: {line}")
        return plan

    def _play(self, job: Job, plan: Plan, place_in_folder: str) -> Playback:
        with launched(launch_line(plan)) as pipeline:
            playback = Playback(pipeline, plan, self.options.frames)
            with ProgressLine(playback, place_in_folder) as progress:
                playback.run(self.interrupts, progress.show)
            if (rate := pipeline.get_by_name("rate")) and (lost := rate.get_property("drop")):
                raise OutputFailure(
                    f"{job.output} has one frame rate, so it loses {lost} frames: write .mkv"
                )
            lost = playback.tally.frames - playback.tally.encoded_frames
            if pipeline.get_by_name("encoded") and lost > 0:
                raise EncoderFailure(f"the encoder for {job.output} lost {lost} frames")
        return playback

    @staticmethod
    def _conclude(job: Job, playback: Playback, fault: str | None) -> int:
        written = " and ".join(map(str, job.targets))
        if fault:
            say(f"{job.input.title}: {fault}. What could be read is in {written}")
            return FAILED
        if playback.was_stopped and not playback.plan.source.is_live:
            tally = playback.tally
            part = f"the first {tally.frames} frames ({media_time(tally.position)})"
            say(f"{job.input.title}: stopped. A playable part is written: {part} are in {written}")
            return STOPPED
        return DONE
