"""Reads ground truth and raw candidates in COCO's formats, and refuses what would score wrongly."""

import json
import lzma
import sys
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Entry = dict[str, Any]


class BadInput(Exception):
    """The message names the place and the cause."""


@dataclass
class Truth:
    path: Path
    images: list[Entry]
    categories: list[Entry]
    annotations: list[Entry]


@dataclass
class Candidates:
    text: bytes
    count: int
    lowest_score: float


def read_bytes(path: Path) -> bytes:
    try:
        return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from error
    except lzma.LZMAError as error:
        raise BadInput(f"{path}: not a whole xz file: {error}") from error


def parse(path: Path, text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: not JSON: {error}") from error


def is_finite(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def member(place: str, entry: object, key: str) -> Any:
    if not isinstance(entry, dict):
        raise BadInput(f"{place} is not an object")
    if key not in entry:
        raise BadInput(f"{place} has no {key}")
    return entry[key]


def ids_of(place: str, entries: list[Entry]) -> set[int | str]:
    ids: set[int | str] = set()
    for number, entry in enumerate(entries):
        value = member(f"{place} {number}", entry, "id")
        if not isinstance(value, int | str):
            raise BadInput(f"{place} {number}: id is neither a whole number nor a string")
        if value in ids:
            raise BadInput(f"{place} {number}: id {value!r} is used twice")
        ids.add(value)
    return ids


def check_box(
    place: str, entry: Entry, images: Collection[object], categories: Collection[object]
) -> None:
    for key, known, name in (
        ("image_id", images, "images"),
        ("category_id", categories, "categories"),
    ):
        value = member(place, entry, key)
        if not isinstance(value, int | str) or value not in known:
            raise BadInput(f"{place}: {key} {value!r} is not among the ground truth's {name}")
    bbox = member(place, entry, "bbox")
    if not isinstance(bbox, list) or len(bbox) != 4 or not all(map(is_finite, bbox)):
        raise BadInput(f"{place}: bbox is not four finite numbers: x, y, width, height")


def read_truth(path: Path) -> Truth:
    document = parse(path, read_bytes(path))
    for key in ("images", "categories", "annotations"):
        if not isinstance(document, dict) or not isinstance(document.get(key), list):
            raise BadInput(f"{path}: not COCO ground truth: it has no list of {key}")
    truth = Truth(path, document["images"], document["categories"], document["annotations"])
    images = ids_of(f"{path}: image", truth.images)
    categories = ids_of(f"{path}: category", truth.categories)
    for number, annotation in enumerate(truth.annotations):
        check_box(f"{path}: annotation {number}", annotation, images, categories)
    if all(annotation.get("iscrowd") for annotation in truth.annotations):
        raise BadInput(f"{path}: no annotation marks a single object, so there is nothing to find")
    return truth


def read_candidates(path: Path, truth: Truth) -> Candidates:
    text = read_bytes(path)
    results = parse(path, text)
    if not isinstance(results, list):
        raise BadInput(f"{path}: not COCO results, which are a list")
    if not results:
        raise BadInput(f"{path}: there are no candidates")
    images = {image["id"] for image in truth.images}
    categories = {category["id"] for category in truth.categories}
    for number, result in enumerate(results):
        place = f"{path}: result {number}"
        check_box(place, result, images, categories)
        if not is_finite(member(place, result, "score")):
            raise BadInput(f"{place}: score is not a finite number")
    return Candidates(text, len(results), min(result["score"] for result in results))
