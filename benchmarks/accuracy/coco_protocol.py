"""COCO's average precision for boxes (Lin et al. 2014), by pycocotools."""

import contextlib
import io

from dataset import Entry, Truth
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

BOXES_PER_IMAGE_AND_CLASS = 100


class CocoProtocol:
    def __init__(self, truth: Truth) -> None:
        self.columns = ["AP", "AP50", "AP75"]
        self.image_numbers = numbered(truth.images)
        self.category_numbers = numbered(truth.categories)
        self.truth = self.indexed(truth.annotations)

    def indexed(self, boxes: list[Entry]) -> COCO:
        coco = COCO()
        coco.dataset = {
            "images": [{"id": number} for number in self.image_numbers.values()],
            "categories": [{"id": number} for number in self.category_numbers.values()],
            "annotations": [
                {
                    "id": number,
                    "image_id": self.image_numbers[box["image_id"]],
                    "category_id": self.category_numbers[box["category_id"]],
                    "bbox": box["bbox"],
                    "area": abs(box["bbox"][2] * box["bbox"][3]),
                    "iscrowd": bool(box.get("iscrowd")),
                    "score": box.get("score"),
                }
                # From 1, since pycocotools takes a match with id 0 for a miss.
                for number, box in enumerate(boxes, start=1)
            ],
        }
        with contextlib.redirect_stdout(io.StringIO()):
            coco.createIndex()
        return coco

    def score(self, survivors: list[Entry]) -> list[float]:
        evaluation = COCOeval(self.truth, self.indexed(survivors), "bbox")
        # Only what is printed: the other sizes and caps would take four times as long.
        evaluation.params.areaRng = evaluation.params.areaRng[:1]
        evaluation.params.maxDets = [BOXES_PER_IMAGE_AND_CLASS]
        with contextlib.redirect_stdout(io.StringIO()):
            evaluation.evaluate()
            evaluation.accumulate()
        precision = evaluation.eval["precision"]
        ious = evaluation.params.iouThrs.round(2)
        parts = (precision, precision[ious == 0.5], precision[ious == 0.75])
        # A category with no labelled object holds -1.
        return [float(part[part >= 0].mean()) for part in parts]


def numbered(entries: list[Entry]) -> dict[int | str, int]:
    """Ids may be strings. Their order stays, since it breaks ties between equal scores."""
    ids = sorted((entry["id"] for entry in entries), key=lambda key: (isinstance(key, str), key))
    return {key: number for number, key in enumerate(ids)}
