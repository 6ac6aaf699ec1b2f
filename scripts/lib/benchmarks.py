"""Runs Meson's benchmarks one after another, with their output as they print it.

Usage: benchmarks.py BUILD [WORD...] -- [FLAG...]
"""

import os
import subprocess
import sys
from pathlib import Path

from meson_info import select

SKIPPED = 77  # Meson's exit status for that.


def main() -> None:
    split = sys.argv.index("--")
    build, words, flags = Path(sys.argv[1]), sys.argv[2:split], sys.argv[split + 1 :]
    failed = []
    for benchmark in select(build, "benchmarks", words):
        print(f"\n== {benchmark['name']} ==", flush=True)
        status = subprocess.call(
            benchmark["cmd"] + flags, env=os.environ | benchmark["env"], cwd=benchmark["workdir"]
        )
        if status not in (0, SKIPPED):
            failed.append(benchmark["name"])
    if failed:
        sys.exit(f"run: these benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
