"""The table that a run ends with."""

import sys
from collections.abc import Sequence

from nms_video.messages import write


def printable(text: str) -> str:
    """A file's name may hold a line break, or bytes that are not UTF-8."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def print_table(head: Sequence[str], rows: Sequence[Sequence[str]], total: str) -> None:
    cells = [[printable(cell) for cell in row] for row in (head, *rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        write(sys.stdout, "  ".join(map(str.ljust, row, widths)).rstrip() + "\n")
    write(sys.stdout, total + "\n")
