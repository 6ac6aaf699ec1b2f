"""The keywords of suppress. conformance.cpp checks what each of them does."""

import inspect

import numpy as np
import pytest
from nmsfilter import suppress

BOXES = [[0, 0, 10, 10], [0, 0, 10, 12], [50, 50, 60, 60]]
SCORES = [0.5, 0.75, 0.25]
SHIPS = [[300, 300, 200, 20, np.pi / 4], [330, 300, 200, 20, np.pi / 4]]


def test_all_four_arrays_come_back():
    kept = suppress(BOXES, SCORES, method="vote")
    assert kept.indices.tolist() == [1, 2]
    assert kept.scores.tolist() == [0.75, 0.25]
    assert kept.boxes == pytest.approx(np.array([[0, 0, 10, 11.2], BOXES[2]]))
    assert kept.cluster_sizes.tolist() == [2, 1]
    assert (kept.boxes.dtype, kept.cluster_sizes.dtype) == (np.float32, np.int64)


def test_a_choice_may_have_underscores():
    for method in ("soft-linear", "soft_linear"):
        assert suppress(BOXES, SCORES, method=method).scores == pytest.approx([0.75, 0.25, 0.5 / 6])


def test_numpy_scalars_are_numbers():
    settings = {"class_agnostic": np.True_, "max_detections": np.int8(2), "sigma": np.float16(1)}
    assert suppress(BOXES, SCORES, [0, 1, 2], **settings).indices.tolist() == [1, 2]


def test_rotated_boxes_come_back_rotated():
    kept = suppress(SHIPS, [2, 1], rotated=True)
    assert kept.boxes.tolist() == np.float32(SHIPS).tolist()
    assert suppress([], [], rotated=True).boxes.shape == (0, 5)


def test_a_fifth_column_is_an_angle_only_when_asked():
    with pytest.raises(ValueError, match=r"\(N, 4\)"):
        suppress(SHIPS, [2, 1])


def test_help_lists_the_table():
    text = inspect.getdoc(suppress)
    for line in ("\niou_threshold=0.3\n", "\nclass_agnostic=False\n", "\n    'soft-gaussian': "):
        assert line in text


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"iou": 0.5}, TypeError, "no setting 'iou'. They are: method overlap iou_threshold"),
        ({"method": "best"}, ValueError, "method must be one of 'greedy', .* not 'best'"),
        ({"overlap": 1}, TypeError, "overlap must be one of 'iou'"),
        ({"max_detections": -1}, ValueError, "a whole number from 0 to 4294967295, not -1"),
        ({"max_per_class": 2.5}, ValueError, "a whole number"),
        ({"min_width": None}, TypeError, "min_width must be a number, not NoneType"),
        ({"class_agnostic": "no"}, TypeError, "class_agnostic must be a number"),
        ({"class_agnostic": 2}, ValueError, "True or False"),
        ({"score_threshold": float("nan")}, ValueError, "score_threshold must be"),
        ({"class_rules": "0: iou=1"}, ValueError, "'iou' is not one of iou-threshold"),
        ({"class_rules": {0: 1}}, TypeError, "class_rules must be text"),
        ({"class_rules": "0: min-width=1", "classes": [2**40] * 3}, ValueError, "32 bits"),
        ({"embeddings": [1, 2, 3]}, ValueError, r"embeddings must have the shape \(3, D\)"),
        ({"method": "adaptive"}, ValueError, "needs a density"),
        ({"rotated": True}, ValueError, r"\(N, 5\), with rows of cx, cy, width, height, angle"),
        ({"stream": "0"}, TypeError, "stream must be the handle"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_wrong_setting_is_named(settings, error, message):
    with pytest.raises(error, match=message):
        suppress(BOXES, SCORES, **settings)
