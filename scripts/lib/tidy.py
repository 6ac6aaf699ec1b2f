"""Runs clang-tidy on the compiled files among FILE..., but not on one that passed as it is now.

Usage: tidy.py BUILD CACHE JOBS FILE...
"""

import functools
import hashlib
import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
INCLUDE = re.compile(r'^\s*#\s*(?:include|define \w+_INCLUDE)\s*["<]([^">]+)[">]', re.MULTILINE)

Command = dict[str, str]


@functools.cache
def own_includes(file: Path) -> list[Path]:
    names = INCLUDE.findall(file.read_text())
    places = (folder / name for name in names for folder in (file.parent, ROOT))
    return [place.resolve() for place in places if place.is_file()]


def inputs_of(source: Path) -> list[Path]:
    """The source, the project's headers that it reaches, and the configuration above it."""
    found = [source]
    for file in found:
        found += [header for header in dict.fromkeys(own_includes(file)) if header not in found]
    configs = (folder / ".clang-tidy" for folder in source.parents if folder.is_relative_to(ROOT))
    return found + [config for config in configs if config.is_file()]


def fingerprint(source: Path, command: Command, version: bytes) -> str:
    digest = hashlib.sha256(version + command["command"].replace(str(ROOT), "").encode())
    for file in [Path(__file__), *inputs_of(source)]:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def commands_for(build: Path, files: set[Path]) -> dict[Path, Command]:
    """One command a source, however many targets compile it."""
    commands: dict[Path, Command] = {}
    for command in json.loads((build / "compile_commands.json").read_text()):
        source = Path(command["directory"], command["file"]).resolve()
        if source in files:
            # The compiler's own warnings are the build's to report.
            command["command"] = command["command"].replace(" -Werror ", " ") + " -w"
            commands.setdefault(source, command)
    return commands


def passes(source: Path, database: str, stamp: Path) -> bool:
    started = time.monotonic()
    result = subprocess.run(
        ["clang-tidy", "--quiet", "-p", database, str(source)],
        capture_output=True,
        text=True,
        check=False,
    )
    print(f"{time.monotonic() - started:5.1f} s  {source.relative_to(ROOT)}", flush=True)
    if result.returncode == 0:
        stamp.touch()
    else:
        print(result.stdout or result.stderr, flush=True)
    return result.returncode == 0


def main() -> int:
    build, cache, jobs = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])
    commands = commands_for(build, {Path(name).resolve() for name in sys.argv[4:]})
    version = subprocess.check_output(["clang-tidy", "--version"])
    cache.mkdir(parents=True, exist_ok=True)
    stamps = {source: cache / fingerprint(source, commands[source], version) for source in commands}
    changed = [source for source in commands if not stamps[source].exists()]
    print(f"{len(changed)} of {len(commands)} sources have changed since they passed", flush=True)

    with tempfile.TemporaryDirectory() as database, ThreadPoolExecutor(jobs) as pool:
        Path(database, "compile_commands.json").write_text(json.dumps(list(commands.values())))
        results = list(pool.map(lambda source: passes(source, database, stamps[source]), changed))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
