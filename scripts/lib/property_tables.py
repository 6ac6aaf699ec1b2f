"""Rewrites the manual's tables of properties from the elements. See ./run manual --help."""

import re
import sys
from collections.abc import Iterator

from elements import Element, Property, built_elements
from pages import ROOT, all_pages, text_of

REGION = re.compile(
    r"^(?P<start><!-- properties: (?P<name>\S+)(?: like (?P<like>\S+))? -->\n)"
    r"(?:(?!<!-- properties: ).*\n)*?(?P<end><!-- end of properties -->)",
    re.MULTILINE,
)
TYPE_WORDS = {"gboolean": "true, false", "gchararray": "text", "GstStructure": "a structure"}
# A limit that is the type's own says nothing about the property.
NO_LIMIT = 2**31 - 1
LEAST_POSITIVE = 1e-37


def row(*cells: str) -> str:
    escaped = (re.sub(r"([|*<])", r"\\\1", cell) for cell in cells)
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in escaped)


def number(value: float) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def values(one: Property) -> str:
    if one.choices:
        return "any of these, joined by `+`:" if one.is_flags else "one of these:"
    if not one.limits:
        return TYPE_WORDS.get(one.type_name, f"`{one.type_name}`")
    least, most = one.limits
    if most < NO_LIMIT:
        return f"{number(least)} to {number(most)}"
    if least <= -NO_LIMIT:
        return "any number"
    return "above 0" if 0 < least < LEAST_POSITIVE else f"{number(least)} or more"


def default(one: Property) -> str:
    value = one.default
    if "writable" not in one.traits:
        return "read-only"
    if one.is_flags:
        return "`" + "+".join(flag.name for flag in one.choices if flag.number & int(value)) + "`"
    if one.choices:
        return next(f"`{choice.name}`" for choice in one.choices if choice.number == int(value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return "no limit" if value <= -NO_LIMIT else number(value)
    return f"`{value}`" if value else "not set"


def names(properties: list[Property]) -> str:
    return ", ".join(f"`{one.name}`" for one in properties)


def when_read(properties: list[Property]) -> str:
    writable = [one for one in properties if "writable" in one.traits]
    live = [one for one in writable if "changeable while playing" in one.traits]
    fixed = [one for one in writable if one not in live]
    if not fixed:
        return "All of these may change while the element plays."
    if not live:
        return "All of these are read when the element starts."
    if len(live) < len(fixed):
        return f"May change while the element plays: {names(live)}. The rest are read at its start."
    return f"Read when the element starts: {names(fixed)}. The rest may change while it plays."


def table(properties: list[Property]) -> Iterator[str]:
    yield row("property", "values", "default", "meaning")
    yield "|---|---|---|---|"
    for one in properties:
        yield row(f"`{one.name}`", values(one), default(one), one.blurb)
        yield from (row("", f"`{choice.name}`", "", choice.blurb) for choice in one.choices)
    yield ""
    yield when_read(properties)


def describe(element: Element, like: Element | None) -> Iterator[str]:
    """With `like`, only what differs from that element."""
    own = element.properties
    if like:
        lacking = [one for one in like.properties if not is_among(one, own)]
        own = [one for one in own if not is_among(one, like.properties)]
        but = f", except {names(lacking)}" if lacking else ""
        yield f"`{element.name}` has the properties of `{like.name}`{but}."
        yield from ["", *table(own)] if own else []
    else:
        yield from table(own) if own else [f"`{element.name}` has no properties."]


def is_among(wanted: Property, properties: list[Property]) -> bool:
    return any([*table([one])] == [*table([wanted])] for one in properties)


def region_for(found: re.Match[str], elements: dict[str, Element]) -> str:
    """A region of an element that this build lacks stays as it is."""
    if found["name"] not in elements:
        return found[0]
    lines = describe(elements[found["name"]], elements[found["like"]] if found["like"] else None)
    return "\n".join([found["start"], *lines, "", found["end"]])


def main() -> int:
    elements = built_elements()
    shown = set()
    for page in all_pages():
        old = text_of(page)
        shown |= {found["name"] for found in REGION.finditer(old)}
        new = REGION.sub(lambda found: region_for(found, elements), old)
        if new != old:
            page.write_text(new, encoding="utf-8")
            print(f"rewrote {page.relative_to(ROOT)}")
    for name in sorted(shown - set(elements)):
        print(f"{name} is not in this build, so its table is left as it is")
    for name in sorted(set(elements) - shown):
        print(f"{name} has no table: ./run manual --help says how to add one")
    return 0 if set(elements) <= shown else 1


if __name__ == "__main__":
    sys.exit(main())
