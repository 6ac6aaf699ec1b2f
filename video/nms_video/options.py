"""The command line."""

import argparse
import math
import re
from dataclasses import dataclass
from pathlib import Path

from .containers import CONTAINERS
from .tables import SUFFIXES


@dataclass
class Options:
    input: str
    output: str | None
    mode: str
    detections: str | None
    format: str | None
    still: Path | None
    no_sound: bool
    frames: int | None
    print_pipeline: bool
    model: Path | None
    cascade: bool
    labels: Path | None
    classes: str | None
    threshold: float | None
    size: int | None
    detector: list[tuple[str, str]]

    @property
    def hides(self) -> bool:
        return self.mode != "boxes"


def count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def score(text: str) -> float:
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def setting(text: str) -> tuple[str, str]:
    if not (parts := re.fullmatch(r"([a-z][\w-]*)=(.+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return parts[1], parts[2]


def add_flags(parser: argparse.ArgumentParser, only_folders: bool = False) -> None:
    """nms-fleet takes them too, but for what concerns a single file."""

    def or_file(text: str) -> str:
        return "a folder" if only_folders else f"a folder, or a file{text}"

    add = parser.add_argument_group("what to write").add_argument
    add("-o", "--output", help=or_file(f" that ends in {', '.join(CONTAINERS)}"))
    add(
        "--mode",
        choices=["boxes", "blur", "pixelate", "fill"],
        default="boxes",
        help="outline each object (the default), or hide it",
    )
    add(
        "--detections",
        metavar="PATH",
        help=or_file(": a recording (.jsonl), CSV (.csv) or MOT text (.txt)"),
    )
    add("--format", choices=list(SUFFIXES), help="of the detections, where no name tells it")
    add("--no-sound", action="store_true", help="leave the sound out")
    add("--frames", type=count, metavar="N", help="stop after N frames")
    if only_folders:
        parser.set_defaults(still=None, print_pipeline=False)
    else:
        add("--still", type=Path, metavar="FILE.jpg", help="the frame with the most objects")
        add("--print-pipeline", action="store_true", help="print the launch line, and run nothing")

    finding = parser.add_argument_group("what to find")
    add = finding.add_mutually_exclusive_group().add_argument
    add("--model", type=Path, metavar="FILE", help="an ONNX detector (the default finds faces)")
    add("--cascade", action="store_true", help="OpenCV's face cascade, which needs no download")
    add = finding.add_argument
    add("--labels", type=Path, metavar="FILE", help="the names of the model's classes")
    add("--classes", metavar="NAME,...", help="only these classes, by name or number")
    add("--threshold", type=score, metavar="SCORE", help="the score that an object must pass")
    add(
        "--size",
        type=count,
        metavar="PIXELS",
        help="the longer side as the network sees it: more finds smaller faces, and is slower",
    )
    add(
        "--detector",
        type=setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a property of cnndetect, such as tile-columns=2; may be repeated",
    )


def checked(parser: argparse.ArgumentParser, options: Options) -> Options:
    if not (options.output or options.detections or options.still):
        parser.error("there is nothing to write: give -o OUTPUT or --detections PATH")
    if options.format and not options.detections:
        parser.error("--format is that of --detections, which is not given")
    if options.cascade and (options.labels or options.classes or options.size):
        parser.error("--labels, --classes and --size are for a model, not for the cascade")
    if options.print_pipeline and (options.frames or options.still):
        parser.error("a launch line cannot do --frames or --still")
    return options


def parse_options() -> Options:
    parser = argparse.ArgumentParser(
        prog="nms-video",
        description="Finds or hides faces, or any model's objects, in videos and photos.",
        epilog="Exit status: 0 done, 1 failed or the input broke off, 2 wrong flags, 130 stopped.",
    )
    add = parser.add_argument
    add("input", metavar="INPUT", help="a video, a photo, a folder of them, a URI, or 'camera'")
    add_flags(parser)
    return checked(parser, Options(**vars(parser.parse_args())))
