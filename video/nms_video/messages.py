"""What nms-video says, its errors, and its exit statuses."""

import os
import re
import sys
from typing import TextIO

DONE, FAILED, STOPPED = 0, 1, 130

program = "nms-video"


class Failure(Exception):
    """The message names the cause."""


class EncoderFailure(Failure):
    pass


class OutputFailure(Failure):
    """No other decoder or encoder would mend it."""


def cause_of(error: Failure | OSError) -> str:
    if isinstance(error, Failure):
        return str(error).rstrip(".")
    return f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror)


def say(text: str) -> None:
    """Without the password of any address in the text."""
    clear_line = "\r\033[K" if sys.stderr.isatty() else ""
    write(sys.stderr, f"{clear_line}{program}: {without_password(text)}\n")


def write(stream: TextIO, text: str) -> None:
    """The work goes on when nobody reads any more."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)
