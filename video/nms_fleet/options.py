"""The command line: that of nms-video, and where to run."""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path

from nms_video.options import Options, add_flags, checked, count

SEGMENT_SECONDS = 300
FEWEST_CORES = 0.01


@dataclass
class FleetOptions:
    video: Options
    address: str | None
    cores: float | None
    segment: int


def cores(text: str) -> float:
    """What Ray can reserve."""
    number = float(text)
    if not (FEWEST_CORES <= number < 1 or (1 <= number < math.inf and number.is_integer())):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor a share below 1")
    return number


def parse_options() -> FleetOptions:
    parser = argparse.ArgumentParser(
        prog="nms-fleet",
        description="Runs nms-video over a folder or a list of cameras, on one machine or many.",
        epilog="Exit status: 0 done, 1 something failed, 2 wrong flags, 130 stopped.",
    )
    parser.add_argument("input", metavar="INPUT", help="a folder, or a .yaml list of cameras")
    add = parser.add_argument_group("how to run").add_argument
    add("--address", metavar="HOST:PORT", help="a Ray cluster that this machine is in, or 'auto'")
    add("--cores", type=cores, metavar="N", help="for each file or camera, such as 2 or 0.5")
    add(
        "--segment",
        type=count,
        metavar="SECONDS",
        help=f"the length of a camera's files (default: {SEGMENT_SECONDS})",
    )
    add_flags(parser, only_folders=True)

    given = vars(parser.parse_args())
    address, share, segment = given.pop("address"), given.pop("cores"), given.pop("segment")
    video = checked(parser, Options(**given))
    if address is not None and (address in ("", "local") or "://" in address):
        parser.error("--address is the HOST:PORT of the cluster's head, or 'auto'")
    if Path(video.input).is_dir():
        if segment:
            parser.error("--segment is for cameras, not for a folder")
    elif not video.input.lower().endswith((".yaml", ".yml")):
        parser.error("INPUT is neither a folder nor a .yaml list of cameras")
    elif video.frames:
        parser.error("--frames is for a folder: --segment sets the length of a camera's files")
    return FleetOptions(video, address, share, segment or SEGMENT_SECONDS)
