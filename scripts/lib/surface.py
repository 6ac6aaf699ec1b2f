"""Lists what a program can rely on, one fact a line, and checks it against releases' lists.

Usage: surface.py DEBUG_BUILD LIBRARY... -- [RELEASE.txt...]

The plugins, nms-boxes and the Python modules are those on the paths. With no release, it prints
the facts.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gi
from elements import Property, built_elements
from meson_info import introspect
from surface_abi import Library
from surface_python import package_facts, program_facts

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

MAY_WIDEN = re.compile(r"(.* (range|caps)) (.*)")


def library_facts(build: Path, libraries: list[str]) -> Iterator[str]:
    installed: Any = introspect(build, "installed")
    headers = {Path(source).resolve(): to for source, to in installed.items() if to.endswith(".h")}
    yield from (f"header {to.partition('/include/')[2]}" for to in headers.values())
    for path in libraries:
        library = Library(build / path)
        yield from library.symbols()
        yield from library.layouts(set(headers), build)


def property_facts(one: Property) -> Iterator[str]:
    yield from (f"is {trait}" for trait in (one.type_name, *one.traits))
    value = one.default
    if isinstance(value, Gst.Structure):
        for field in map(value.nth_field_name, range(value.n_fields())):
            yield f"field {field} is {value.get_field_type(field).name}"
    elif one.choices:
        yield f"defaults to {int(value)}"
        yield from (f"value {choice.name} = {choice.number}" for choice in one.choices)
    else:
        yield f"defaults to {value:.7g}" if isinstance(value, float) else f"defaults to {value!r}"
    if one.limits:
        yield f"range {one.limits[0]} {one.limits[1]}"


def element_facts() -> Iterator[str]:
    for name, element in built_elements().items():
        yield f"element {name} is {element.instance.__gtype__.name} in {element.plugin}"
        for pad in element.instance.pads:
            caps = pad.get_pad_template_caps().to_string()
            yield f"element {name} {pad.get_name()} caps {caps}"
        for one in element.properties:
            yield from (f"property {name} {one.name} {fact}" for fact in property_facts(one))


def flag_facts(*command: str) -> Iterator[str]:
    """From --help, where an entry is indented by two and a choice of its value by more."""
    section = entry = ""
    prefix = " ".join(("flag", *command))
    for line in subprocess.check_output([*command, "--help"], text=True).splitlines():
        if heading := re.fullmatch(r"(\w+):", line):
            section = heading[1]
        elif found := re.match(r"  (\S+)(.*?)(  |$)", line):
            entry = found[1]
            yield from (f"{prefix} {name}{found[2]}" for name in entry.split(","))
            if section == "Subcommands":
                yield from flag_facts(*command, entry)
        elif choice := re.match(r" +([\w-]+): ", line):
            yield f"{prefix} {entry} takes {choice[1]}"


def is_widened(promise: str, facts: set[str]) -> bool:
    """Whether a range or a pad takes all that it did, and more."""
    old = MAY_WIDEN.fullmatch(promise)
    if not old:
        return False
    for new in (fact[len(old[1]) :] for fact in facts if fact.startswith(old[1] + " ")):
        if old[2] == "caps":
            return bool(Gst.Caps.from_string(old[3]).is_subset(Gst.Caps.from_string(new)))
        least, most, new_least, new_most = map(float, (old[3] + new).split())
        return new_least <= least and most <= new_most
    return False


def main() -> int:
    split = sys.argv.index("--")
    build, libraries, releases = Path(sys.argv[1]), sys.argv[2:split], sys.argv[split + 1 :]
    facts = {
        *library_facts(build, libraries),
        *element_facts(),
        *flag_facts("nms-boxes"),
        *program_facts("nms-video"),
        *program_facts("nms-fleet"),
        *package_facts(),
    }
    if not releases:
        print(*sorted(facts), sep="\n")
        return 0

    kept = broken = 0
    for release in map(Path, releases):
        for promise in release.read_text().splitlines():
            if promise in facts or is_widened(promise, facts):
                kept += 1
            else:
                broken += 1
                print(f"changed or gone since {release.stem}: {promise}")
    print(f"{kept} facts hold, {broken} do not. ./run surface --print lists today's.")
    return 1 if broken or not kept else 0


if __name__ == "__main__":
    sys.exit(main())
