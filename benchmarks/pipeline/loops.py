"""The loops that people write today. Each prints its frames, seconds, boxes and version as JSON.

Usage: loops.py face-detector|forward|yolo VIDEO MODEL
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np

Array = Any
Boxes = list[list[float]]
Step = Callable[[Array], Boxes]


def frames_of(video: str) -> Iterator[Array]:
    capture = cv2.VideoCapture(video)
    while (frame := capture.read()[1]) is not None:
        yield frame


def face_detector(model: str, first: Array) -> Step:
    detector = cv2.FaceDetectorYN.create(model, "", first.shape[1::-1], 0.5, 0.3, 5000)

    def step(frame: Array) -> Boxes:
        faces = detector.detect(frame)[1]
        rows = [] if faces is None else faces[:, :4].tolist()
        return [[x, y, x + width, y + height] for x, y, width, height in rows]

    return step


def forward(model: str, first: Array) -> Step:
    network = cv2.dnn.readNetFromONNX(model)
    below, right = (-side % 32 for side in first.shape[:2])
    padded = cv2.copyMakeBorder(first, 0, below, 0, right, cv2.BORDER_CONSTANT)
    network.setInput(cv2.dnn.blobFromImage(padded))
    names = network.getUnconnectedOutLayersNames()

    def step(_frame: Array) -> Boxes:
        network.forward(names)
        return []

    return step


def suppress(boxes: Array, scores: Array, classes: Array) -> list[int]:
    areas = np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)
    order, kept = np.argsort(-scores), []
    while order.size:
        best, order = order[0], order[1:]
        kept.append(int(best))
        sides = np.minimum(boxes[best, 2:], boxes[order, 2:]) - np.maximum(
            boxes[best, :2], boxes[order, :2]
        )
        shared = np.prod(sides.clip(0), axis=1)
        overlaps = shared / (areas[best] + areas[order] - shared)
        order = order[(overlaps <= 0.45) | (classes[order] != classes[best])]
    return kept


def yolo(model: str, first: Array) -> Step:
    import onnxruntime  # Debian's Python runs the other two without it.

    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    name, side = session.get_inputs()[0].name, session.get_inputs()[0].shape[-1]
    zoom = side / max(first.shape[:2])
    height, width = (round(length * zoom) for length in first.shape[:2])
    top, left = (side - height) // 2, (side - width) // 2

    def step(frame: Array) -> Boxes:
        padded = np.full((side, side, 3), 114, np.uint8)
        padded[top : top + height, left : left + width] = cv2.resize(frame, (width, height))
        blob = cv2.dnn.blobFromImage(padded, 1 / 255, swapRB=True)
        rows = session.run(None, {name: blob})[0][0].T
        rows = rows[rows[:, 4:].max(axis=1) > 0.25]
        centres, halves = rows[:, :2] - (left, top), rows[:, 2:4] / 2
        boxes = np.hstack([centres - halves, centres + halves]) / zoom
        kept = suppress(boxes, rows[:, 4:].max(axis=1), rows[:, 4:].argmax(axis=1))
        found: Boxes = boxes[kept].tolist()
        return found

    return step


def main() -> None:
    kind, video, model = sys.argv[1:]
    first = next(frames_of(video))
    step = {"face-detector": face_detector, "forward": forward, "yolo": yolo}[kind](model, first)
    step(first)
    frames = [first] * 30 if kind == "forward" else frames_of(video)
    start = time.perf_counter()
    boxes = [step(frame) for frame in frames]
    seconds = time.perf_counter() - start
    library = sys.modules["onnxruntime" if kind == "yolo" else "cv2"]
    json.dump({"seconds": seconds, "boxes": boxes, "version": library.__version__}, sys.stdout)


if __name__ == "__main__":
    main()
