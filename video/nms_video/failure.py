"""How nms-video says that something is wrong."""

import re
import sys


class Failure(Exception):
    """The message names the cause."""


def say(text: str) -> None:
    """Without the password of any address in the text."""
    clear_line = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{clear_line}nms-video: {without_password(text)}", file=sys.stderr, flush=True)


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*:)[^/\s]*@", r"\1***@", text)
