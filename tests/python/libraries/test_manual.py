"""The lines of docs/python.md, under the real libraries. No model here has trained weights."""

from unittest import mock

import nmsfilter
import numpy as np
import supervision
import torch
import torchvision
import ultralytics
from pages import ROOT, blocks_of
from sahi.models.base import DetectionModel
from sahi.prediction import ObjectPrediction
from scenes import crowd


def run_section(title, **names):
    """Gives the section's code these names, and returns those that it leaves."""
    (block,) = (one for one in blocks_of(ROOT / "docs/python.md") if one.heading == title)
    exec(compile(block.code, title, "exec"), names)
    return names


def test_supervision():
    boxes, scores, classes = crowd(120)
    detections = supervision.Detections(boxes, confidence=scores / 128, class_id=classes)
    kept = run_section("supervision", detections=detections)["detections"]
    assert 10 < len(kept) < 120
    assert sorted(kept.xyxy.tolist()) == sorted(detections.with_nms(0.5).xyxy.tolist())
    assert len(run_section("supervision", detections=detections.empty())["detections"]) == 0


class BrightPatch(DetectionModel):
    """Finds what a slice shows of one bright object, and nothing in the whole picture."""

    def load_model(self):
        self.parts = 0

    def perform_inference(self, image):
        self._original_predictions = np.nonzero(image[..., 0] * (image.shape[1] <= 256))

    def _create_object_prediction_list_from_original_predictions(
        self, shift_amount_list, full_shape_list
    ):
        rows, columns = self._original_predictions
        self._object_prediction_list_per_image = [[]]
        if len(rows):
            self.parts += 1
            box = [columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]
            shift = np.ravel(shift_amount_list).tolist()
            part = ObjectPrediction(box, 0, "lorry", score=0.9, shift_amount=shift)
            self._object_prediction_list_per_image[0].append(part)


def test_sahi():
    image = np.zeros((256, 666, 3), np.uint8)
    image[100:150, 30:640] = 255
    model = BrightPatch(device="cpu")
    (whole,) = run_section("SAHI", image=image, model=model)["result"].object_prediction_list
    assert model.parts == 3
    assert list(whole.bbox.to_xyxy()) == [30, 100, 640, 150]


def test_ultralytics(monkeypatch):
    assert not ultralytics.utils.ONLINE
    ultralytics.settings.update(sync=False)
    torch.manual_seed(0)
    model = ultralytics.YOLO("yolov8n.yaml")
    model.overrides.update(iou=0.3, imgsz=160)
    for class_head in model.model.model[-1].cv3:  # So that it sees objects everywhere.
        torch.nn.init.normal_(class_head[-1].bias)
    image = np.random.default_rng(0).integers(0, 255, (160, 160, 3), np.uint8)
    right = model.predict(image)[0].boxes.data

    monkeypatch.setattr(torchvision.ops, "nms", torchvision.ops.nms)  # To put it back.
    monkeypatch.setattr(nmsfilter, "nms", mock.Mock(wraps=nmsfilter.nms))
    (result,) = run_section("Ultralytics", model=model, image=image)["results"]
    assert 1 < len(right) < len(nmsfilter.nms.call_args.args[0])
    assert torch.equal(result.boxes.data, right)
