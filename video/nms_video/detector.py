"""The detector and the nmsfilter after it, set for the model, the mode and the picture."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .gst import Gst, Step, chain, launched, text_property
from .messages import Failure, say
from .options import Options
from .source import Source

FACE_MODEL = "models/face_detection_yunet_2023mar.onnx"
COCO_LABELS = Path(__file__).with_name("coco.txt")
COCO_CLASSES = 80

# A face that shows is worse than a patch too many.
FINDING_SCORE, HIDING_SCORE = 0.5, 0.4
FACE_IOU, OBJECT_IOU = 0.3, 0.45
SMALLEST_WINDOW = 1 / 18  # Of the shorter side. The smallest windows take most of the time.


@dataclass
class Detector:
    element: Step
    settings: Step  # The user's, which come last and so win.
    filter: Step
    finds_faces: bool = True
    takes_any_size: bool = False
    side: int | None = None  # The user's.

    def seen_side(self, source: Source) -> int | None:
        """What the network sees of the picture's longer side, where that is chosen here."""
        is_set = any(setting.startswith(("input-", "tile-")) for setting in self.settings)
        return self.side or (usual_side(source) if self.takes_any_size and not is_set else None)

    def steps(self, source: Source) -> list[Step]:
        sized = []
        if self.element[0] == "cascadedetect":
            sized = [f"min-size={round(min(source.size) * SMALLEST_WINDOW)}"]
        elif side := self.seen_side(source):
            sized = [f"input-width={side}", f"input-height={side}"]
        upright = ["name=detector", "image-orientation=rotate-0"]
        return [[*self.element, *upright, *sized, *self.settings], self.filter]


def usual_side(source: Source) -> int:
    """Time grows with the pixels, and a photo can afford more of them than a video."""
    side = max(source.shown_size)
    if source.is_photo:
        return min(2 * side, 2560)
    if source.is_live:
        return min(side, 640)
    return min(side, 1152 if side <= 1920 else 1920)


def face_model() -> Path:
    script = Path(__file__).resolve().parents[2] / "scripts/data.sh"
    found = subprocess.run(
        ["bash", script, FACE_MODEL],
        env=os.environ | {"NMSFILTER_NO_INSTALL": "1"},
        capture_output=True,
        check=False,
    )
    for line in os.fsdecode(found.stderr).splitlines():
        say(line.removeprefix("run: "))
    if found.returncode != 0:
        raise Failure(
            f"the face model is not to be had: save it as $NMSFILTER_DATA/{FACE_MODEL}, "
            "or give --model FILE, or --cascade, which finds far fewer faces"
        )
    return Path(os.fsdecode(found.stdout).removesuffix("\n"))


def stats_of(element: Step) -> Any:
    """What cnndetect makes of a model."""
    with launched(chain([*element, "name=detector"], "fakesink async=false")) as pipeline:
        pipeline.set_state(Gst.State.PAUSED)
        if error := pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR):
            cause = error.parse_error()[0].message
            has_cure = " set " in cause
            raise Failure(cause + " (with --detector NAME=VALUE)" * has_cure)
        return pipeline.get_by_name("detector").get_property("stats")


def class_numbers(wanted: str, labels: list[str], count: int) -> list[int]:
    """`count` is 0 where the model does not tell it."""
    numbers = []
    for name in (part.strip() for part in wanted.split(",")):
        named = [i for i, label in enumerate(labels) if name and label.lower() == name.lower()]
        if not named and name.isdecimal() and int(name) < (count or 2**31):
            named = [int(name)]
        if not named:
            known = ", ".join(filter(None, labels)) or "no names: give numbers, or --labels FILE"
            raise Failure(f"the model has no class {name!r}. It has {known}")
        numbers += named
    return sorted(set(numbers))


def choose_detector(options: Options) -> Detector:
    settings = [text_property(name, value) for name, value in options.detector]
    if options.cascade:
        if options.threshold is not None:
            settings.insert(0, f"score-threshold={options.threshold}")
        # A face draws many windows, some inside others, and a false alarm few.
        votes = "nmsfilter name=filter min-neighbors=3 overlap=ios iou-threshold=0.5"
        return Detector(["cascadedetect"], settings, votes.split())

    usual = HIDING_SCORE if options.hides else FINDING_SCORE
    element = [
        "cnndetect",
        text_property("model", (options.model or face_model()).absolute()),
        f"score-threshold={usual if options.threshold is None else options.threshold}",
    ]
    if options.labels:
        element.append(text_property("labels-file", options.labels.absolute()))
    stats = stats_of(element + settings)
    count, labels = stats.get_value("classes"), stats.get_value("labels").split("\n")[:-1]
    if not labels and count == COCO_CLASSES:
        say("the model names none of its 80 classes, so they are taken for COCO's (see --labels)")
        element.append(text_property("labels-file", COCO_LABELS))
        labels = COCO_LABELS.read_text().splitlines()

    finds_faces = labels == ["face"]
    iou = FACE_IOU if finds_faces else OBJECT_IOU
    suppression = ["nmsfilter", "name=filter", f"iou-threshold={iou}"]
    if options.classes is not None:
        numbers = ",".join(map(str, class_numbers(options.classes, labels, count)))
        rules = text_property("class-rules", f"{numbers}: score-threshold=-1e38")
        suppression += ["score-threshold=1e38", rules]
    takes_any_size = "input-width" not in stats.get_value("settings")
    return Detector(element, settings, suppression, finds_faces, takes_any_size, options.size)
