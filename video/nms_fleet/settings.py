"""The flags of nms-video that all jobs of a run share."""

import hashlib
import math
from dataclasses import asdict, dataclass
from pathlib import Path

from nms_video.options import Options

OF_ONE_JOB = ("input", "output", "detections")
FILE_PROPERTIES = ("model", "labels-file")


@dataclass
class Settings:
    flags: list[str]
    files: dict[Path, int]  # What the flags name, and its size.
    digest: str  # Changes with whatever changes a result.

    def flags_for(self, cores: float) -> list[str]:
        """The user's own `threads` comes later, and so wins."""
        if "--cascade" in self.flags:
            return self.flags
        return [f"--detector=threads={math.ceil(cores)}", *self.flags]


def settings_of(options: Options) -> Settings:
    flags: list[str] = []
    files: dict[Path, int] = {}
    digest = hashlib.sha256()

    def add(flag: str, value: object) -> None:
        meaning = str(value)
        if isinstance(value, Path):
            value, content = value.absolute(), value.read_bytes()
            files[value] = len(content)
            meaning = hashlib.sha256(content).hexdigest()
        flags.append(flag if value is True else f"{flag}={value}")
        digest.update(ascii((flag, meaning)).encode())

    for name, value in sorted(asdict(options).items()):
        if name == "detector":
            for key, text in value:
                is_file = key in FILE_PROPERTIES and Path(text).is_file()
                add(f"--detector={key}", Path(text) if is_file else text)
        elif name not in OF_ONE_JOB and value is not None and value is not False:
            add("--" + name.replace("_", "-"), value)
    return Settings(flags, files, digest.hexdigest()[:32])
