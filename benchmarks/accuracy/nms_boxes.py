"""The built nms-boxes program: which methods it has, and what they keep."""

import re
import subprocess


class Refused(Exception):
    """The message is the program's own."""


class NmsBoxes:
    def __init__(self, program: str) -> None:
        self.program = program

    def run(self, flags: list[str], text: bytes = b"") -> bytes:
        finished = subprocess.run([self.program, *flags], input=text, capture_output=True)
        message = finished.stderr.decode(errors="replace").strip()
        if finished.returncode == 2:
            raise Refused(re.sub(r"^nms-boxes: (standard input: )?", "", message))
        if finished.returncode != 0:
            raise SystemExit(f"{self.program} ended with status {finished.returncode}: {message}")
        return finished.stdout

    def methods(self) -> list[str]:
        """From --help, which lists them under the flag, so that a new method is scored too."""
        under_flag = self.run(["--help"]).decode().partition("--method ")[2].partition(" --")[0]
        return re.findall(r"^ +([a-z0-9-]+): ", under_flag, re.MULTILINE)

    def survivors(self, candidates: bytes, flags: list[str]) -> bytes:
        """COCO results in, and COCO results out."""
        return self.run([*flags, "-"], candidates)
