"""pictures.py MODEL CLIP FOLDER: the pictures of the marathon clip in docs/images."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image

FRAME = 100
# The densest part of the crowd, four times as large.
CLOSE_UP = (
    "videocrop left=80 right=640 top=184 bottom=220 ! videoscale method=lanczos"
    " ! video/x-raw,width=960,height=540"
)
BOLD = "font-size=24 line-width=4 show-labels=false show-count=false"
METHODS = [
    *("greedy", "paper", "fast", "soft-linear", "soft-gaussian", "matrix"),
    *("adaptive", "feature", "vote", "merge"),
]
# Low enough for the methods to have something to disagree about.
FLOOR = 0.2


class Studio:
    """Works in a scratch folder, where every name is free of spaces."""

    def __init__(self, scratch: Path, model: Path, clip: Path) -> None:
        self.scratch = scratch
        (scratch / "model").symlink_to(model.resolve())
        (scratch / "clip").symlink_to(clip.resolve())
        self.launch(
            "filesrc location=clip ! decodebin ! video/x-raw ! identity drop-allocation=true"
            " ! queue max-size-buffers=0 max-size-bytes=0 max-size-time=0"
            f" ! identity eos-after={FRAME + 2}"
            # The clip is full range with no stated matrix, which videoconvert takes for limited.
            " ! capssetter caps=video/x-raw,colorimetry=1:4:0:0"
            " ! videoconvert ! video/x-raw,format=RGB ! pngenc compression-level=0"
            " ! multifilesink location=frame.png"
        )
        self.draw("frame.png", CLOSE_UP, "close.png")

    def launch(self, line: str) -> None:
        subprocess.run(["gst-launch-1.0", "-q", *line.split()], cwd=self.scratch, check=True)

    def draw(self, source: str, steps: str, name: str = "drawn.png") -> Any:
        self.launch(
            f"filesrc location={source} ! pngdec ! {steps} ! pngenc ! filesink location={name}"
        )
        return imread(self.scratch / name)

    def recording(self, name: str) -> Any:
        return json.loads((self.scratch / name).read_text())


def save_grid(panels: dict[str, Any], columns: int, width: int, path: Path) -> None:
    """Each panel is 16:9, with its title above it."""
    rows = math.ceil(len(panels) / columns)
    height = rows * (width / columns * 9 / 16 + 30)
    figure = Figure(figsize=(width / 100, height / 100))
    figure.subplots_adjust(0.003, 0.005, 0.997, 1 - 28 / height, wspace=0.01, hspace=0.12)
    for place, (title, image) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.imshow(image)
        axes.set_title(title, fontsize=11, pad=4)
        axes.set_axis_off()
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 72, "optimize": True})


def overlap(a: list[float], b: list[float]) -> float:
    shared = math.prod(max(0.0, min(a[i + 2], b[i + 2]) - max(a[i], b[i])) for i in (0, 1))
    areas = sum((box[2] - box[0]) * (box[3] - box[1]) for box in (a, b))
    return shared / (areas - shared)


def stand_in_density(box: list[float], objects: list[list[float]]) -> float:
    """The overlap with the second nearest object. A trained model would predict this."""
    return sorted(overlap(box, other) for other in objects)[-2]


def stand_in_embedding(box: list[float], image: Any) -> list[float]:
    """A 3x3 colour thumbnail of length 1. A trained model would tell people apart far better."""
    patch = image[int(box[1]) : math.ceil(box[3]), int(box[0]) : math.ceil(box[2]), :3]
    rows = np.array_split(patch, 3)
    cells = np.array([cell.mean((0, 1)) for row in rows for cell in np.array_split(row, 3, 1)])
    cells -= cells.mean(0)
    return [float(value) for value in (cells / np.linalg.norm(cells)).flat]


def draw_methods(studio: Studio, path: Path) -> None:
    image = studio.draw(
        "close.png",
        f"cnnfacedetect model=model score-threshold={FLOOR} ! nmsrecord location=raw.jsonl"
        " ! nmsfilter iou-threshold=0.5 ! nmsrecord location=objects.jsonl",
    )
    frame = studio.recording("raw.jsonl")
    objects = [found["box"] for found in studio.recording("objects.jsonl")["detections"]]
    for found in frame["detections"]:
        found["density"] = stand_in_density(found["box"], objects)
        found["embedding"] = stand_in_embedding(found["box"], image)
    (studio.scratch / "raw.jsonl").write_text(json.dumps(frame) + "\n")

    replay = "nmsreplay location=raw.jsonl"
    raw = studio.draw("close.png", f"{replay} ! nmsoverlay {BOLD} show-scores=false line-width=2")
    panels = {f"candidates: {len(frame['detections'])}": raw}
    for setting in [f"method={name}" for name in METHODS] + ["min-neighbors=3"]:
        drawn = studio.draw(
            "close.png",
            f"{replay} ! nmsfilter score-threshold={FLOOR} {setting}"
            f" ! nmsrecord location=kept.jsonl ! nmsoverlay {BOLD}",
        )
        panels[f"{setting}: {len(studio.recording('kept.jsonl')['detections'])}"] = drawn
    save_grid(panels, 3, 1260, path)


def draw_animation(studio: Studio, path: Path) -> None:
    """Every other frame of what nms-video writes: boxes, and then a wipe to blurred faces."""
    for mode in ("boxes", "blur"):
        command = f"nms-video clip --model model --mode {mode} -o {mode}.mkv"
        subprocess.run(command.split(), cwd=studio.scratch, check=True)
        studio.launch(
            f"filesrc location={mode}.mkv ! decodebin ! video/x-raw ! videoconvert"
            f" ! video/x-raw,format=RGB ! pngenc compression-level=0"
            f" ! multifilesink location={mode}%03d.png"
        )
    frames = []
    for number in range(20, 120, 2):
        boxes, blurred = (
            Image.open(studio.scratch / f"{mode}{number:03}.png") for mode in ("boxes", "blur")
        )
        edge = (number - 56) * boxes.width // 26
        if edge > 0:
            boxes.paste(blurred.crop((0, 0, edge, boxes.height)))
            boxes.paste("white", (edge, 0, edge + 3, boxes.height))
        frames.append(boxes.crop((0, 108, 768, 540)).resize((576, 324), Image.Resampling.LANCZOS))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=67, quality=36, loop=0)


def main() -> None:
    model, clip, folder = map(Path, sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    detect = "cnnfacedetect model=model ! nmsfilter ! nmsoverlay"
    with tempfile.TemporaryDirectory() as scratch:
        studio = Studio(Path(scratch), model, clip)
        draw_animation(studio, folder / "marathon.webp")
        looks = ["show-candidates=true", "show-landmarks=true", "mode=blur", "mode=pixelate"]
        panels = {look: studio.draw("close.png", f"{detect} {BOLD} {look}") for look in looks}
        save_grid(panels, 2, 1000, folder / "overlay.jpg")
        draw_methods(studio, folder / "methods.jpg")


if __name__ == "__main__":
    main()
