"""What Meson knows of a build folder.

Usage: meson_info.py BUILD installed                       the Ninja targets that are installed
       meson_info.py BUILD shared FOLDER                   the shared libraries in a folder
       meson_info.py BUILD gstreamer                       the tests that use GStreamer
       meson_info.py BUILD names tests|benchmarks WORD...  those that the words select
       meson_info.py BUILD needs tests|benchmarks WORD...  the Ninja targets that they run
"""

import json
import sys
from pathlib import Path
from typing import Any

Entry = dict[str, Any]


def introspect(build: Path, topic: str) -> list[Entry]:
    entries: list[Entry] = json.loads((build / "meson-info" / f"intro-{topic}.json").read_text())
    return entries


def select(build: Path, topic: str, words: list[str]) -> list[Entry]:
    """Those with a word in their name, or built in a folder such as tests/gst. No word is all."""

    def matches(entry: Entry, word: str) -> bool:
        return word in entry["name"] or ("/" in word and word in entry["cmd"][0])

    known = introspect(build, topic)
    for word in words:
        if not any(matches(entry, word) for entry in known):
            names = ", ".join(entry["name"] for entry in known)
            sys.exit(f"run: '{word}' selects none of the {topic}. They are: {names}")
    return [entry for entry in known if not words or any(matches(entry, word) for word in words)]


def uses_gstreamer(target: Entry) -> bool:
    flags = (flag for group in target["target_sources"] for flag in group.get("parameters", []))
    return any(flag.endswith("/gstreamer-1.0") for flag in flags)


def print_ninja_targets(build: Path, targets: list[Entry]) -> None:
    for target in targets:
        for name in target["filename"]:
            print((Path(name).parent.resolve() / Path(name).name).relative_to(build.resolve()))


def main() -> None:
    build, question = Path(sys.argv[1]), sys.argv[2]
    targets = introspect(build, "targets")
    if question == "installed":
        print_ninja_targets(build, [target for target in targets if target["installed"]])
        return
    if question == "shared":
        shared = [target for target in targets if target["type"].startswith("shared")]
        print_ninja_targets(build, [t for t in shared if sys.argv[3] in t["filename"][0]])
        return
    if question == "gstreamer":
        users = {target["id"] for target in targets if uses_gstreamer(target)}
        tests = introspect(build, "tests")
        print(*(test["name"] for test in tests if users & set(test["depends"])), sep="\n")
        return
    chosen = select(build, sys.argv[3], sys.argv[4:])
    if question == "names":
        print(*(entry["name"] for entry in chosen), sep="\n")
    else:
        needed = {target for entry in chosen for target in entry["depends"]}
        print_ninja_targets(build, [target for target in targets if target["id"] in needed])


if __name__ == "__main__":
    main()
