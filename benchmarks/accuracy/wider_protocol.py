"""WIDER FACE's average precision (Yang et al. 2016), as its evaluation kit defines it.

A box goes to the face that it overlaps most, if their IoU is at least 0.5. The best box on a face
is a hit, and the others are false alarms. Boxes on a face outside the set are neither.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from dataset import BadInput, Entry, Truth

SETS = ("easy", "medium", "hard")
LEAST_IOU = 0.5
SCORE_STEPS = 1000
NO_FACE = -1


@dataclass
class Column:
    """Masks of the images that it covers, and of the faces to be found in them."""

    images: np.ndarray
    faces: np.ndarray


class WiderProtocol:
    def __init__(self, truth: Truth) -> None:
        for number, face in enumerate(truth.annotations):
            if not isinstance(face.get("sets"), list):
                raise BadInput(
                    f"{truth.path}: annotation {number} has no list of sets, "
                    f"which the WIDER protocol needs: any of {', '.join(SETS)}"
                )
        self.image_numbers = {image["id"]: number for number, image in enumerate(truth.images)}
        self.face_boxes = np.array([face["bbox"] for face in truth.annotations], float)
        face_images = self.images_of(truth.annotations)
        self.faces_by_image = places_of_each(face_images)

        def column(images: list[bool], name: str) -> Column:
            in_set = np.array([name in face["sets"] for face in truth.annotations])
            return Column(np.array(images), in_set & np.array(images)[face_images])

        # Images that were picked for their crowds would skew the three sets.
        sample = [bool(image.get("sample", True)) for image in truth.images]
        crowds = [bool(image.get("crowd")) for image in truth.images]
        columns = {name: column(sample, name) for name in SETS} | {"crowds": column(crowds, "hard")}
        self.masks = {name: column for name, column in columns.items() if column.faces.any()}
        self.columns = list(self.masks)
        if not self.columns:
            raise BadInput(f"{truth.path}: no face is in any of the sets {', '.join(SETS)}")

    def images_of(self, boxes: list[Entry]) -> np.ndarray:
        return np.array([self.image_numbers[box["image_id"]] for box in boxes], int)

    def match(self, boxes: np.ndarray, images: np.ndarray) -> np.ndarray:
        """For each box, the number of its face."""
        matches = np.full(len(boxes), NO_FACE)
        for image, places in places_of_each(images).items():
            if faces := self.faces_by_image.get(image):
                iou = pixel_iou(boxes[places], self.face_boxes[faces])
                nearest = np.array(faces)[iou.argmax(axis=1)]
                matches[places] = np.where(iou.max(axis=1) >= LEAST_IOU, nearest, NO_FACE)
        return matches

    def score(self, survivors: list[Entry]) -> list[float]:
        ranked = sorted(survivors, key=lambda box: -box["score"])
        scores = np.array([box["score"] for box in ranked], float)
        images = self.images_of(ranked)
        matches = self.match(np.array([box["bbox"] for box in ranked], float), images)
        figures = []
        for column in self.masks.values():
            inside = column.images[images]
            figures.append(average_precision(scores[inside], matches[inside], column.faces))
        return figures


def places_of_each(values: np.ndarray) -> dict[int, list[int]]:
    places = defaultdict(list)
    for place, value in enumerate(values.tolist()):
        places[value].append(place)
    return places


def pixel_iou(boxes: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """A row for each x, y, w, h box. As in PASCAL VOC, both ends of a side count as pixels."""
    a, b = boxes[:, None], faces[None]
    low = np.maximum(a[..., :2], b[..., :2])
    high = np.minimum(a[..., :2] + a[..., 2:], b[..., :2] + b[..., 2:])
    shared = (high - low + 1).clip(min=0).prod(axis=2)
    union = (a[..., 2:] + 1).prod(axis=2) + (b[..., 2:] + 1).prod(axis=2) - shared
    return np.divide(shared, union, out=np.zeros_like(shared), where=shared > 0)


def average_precision(scores: np.ndarray, matches: np.ndarray, wanted: np.ndarray) -> float:
    """Boxes come best first. `wanted` says of each face whether it is in the set."""
    if len(scores) == 0:
        return 0.0
    on_wanted_face = (matches != NO_FACE) & wanted[matches]
    is_first = np.zeros(len(matches), bool)
    is_first[np.unique(matches, return_index=True)[1]] = True

    # The curve has a point at each of 1,000 even steps from the best score to the worst.
    depth = (scores[0] - scores) / ((scores[0] - scores[-1]) or 1)
    steps = np.ceil(depth * SCORE_STEPS).clip(min=1).astype(int)
    hits = np.bincount(steps, on_wanted_face & is_first)
    counted = np.bincount(steps, on_wanted_face | (matches == NO_FACE))
    precision = hits.cumsum() / counted.cumsum().clip(min=1)
    best_from_here_on = np.maximum.accumulate(precision[::-1])[::-1]
    return float((hits * best_from_here_on).sum() / wanted.sum())
