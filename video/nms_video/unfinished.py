"""A file that gets its name only once it is finished."""

import os
import secrets
from pathlib import Path
from typing import TextIO

from .messages import Failure

HIDDEN_NAME = ".nms-video-{}.part"


class Unfinished:
    """Until finish(), an earlier file of that name stays as it is."""

    def __init__(self, target: Path) -> None:
        self.target = target.resolve()
        self.path = self.target.with_name(HIDDEN_NAME.format(secrets.token_hex(6)))
        try:
            self.target.parent.mkdir(parents=True, exist_ok=True)
            self.descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except OSError as error:
            raise Failure(f"cannot write {target}: {error.strerror}") from error

    def __enter__(self) -> "Unfinished":
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.descriptor)
        self.path.unlink(missing_ok=True)

    @property
    def location(self) -> str:
        """For an element, whose properties hold only UTF-8, as a file's name need not be."""
        return f"/proc/self/fd/{self.descriptor}"

    def text(self) -> TextIO:
        return self.path.open("r+", encoding="utf-8", newline="")

    def flush(self) -> None:
        os.fsync(self.descriptor)

    def finish(self) -> None:
        self.path.replace(self.target)
