"""What each result in a folder was made from, so that a later run knows what is left."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from .claims import STATE

Stamp = list[int]


def stamp_of(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


class Journal:
    """A line for each result, of which the last counts. A lost line only has its job done again."""

    def __init__(self, folder: Path, settings: str) -> None:
        self._folder, self._settings = folder, settings
        self._file = folder / STATE / "done.jsonl"
        self._entries: dict[Path, dict[str, Any]] = {}
        text = self._file.read_bytes() if self._file.exists() else b""
        self._is_torn = text[-1:] not in (b"", b"\n")
        for line in text.splitlines():
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                self._entries[folder / entry["name"]] = entry

    def is_current(self, result: Path, source: Stamp | None) -> bool:
        return self._entries.get(result) == self._entry(result, source)

    def made_otherwise(self) -> set[Path]:
        """The results that are there, from other settings."""
        entries = self._entries.items()
        return {
            path for path, e in entries if e.get("settings") != self._settings and path.exists()
        }

    def add(self, result: Path, source: Stamp | None) -> None:
        self._entries[result] = self._entry(result, source)
        with self._file.open("a") as file:
            file.write("\n" * self._is_torn + json.dumps(self._entries[result]) + "\n")
        self._is_torn = False

    def _entry(self, result: Path, source: Stamp | None) -> dict[str, Any]:
        name = str(result.relative_to(self._folder))
        return {
            "name": name,
            "settings": self._settings,
            "input": source,
            "result": stamp_of(result),
        }
