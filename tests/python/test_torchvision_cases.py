"""The kinds of case in torchvision's tests of NMS. Where torch is installed they run on it too."""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from nmsfilter import batched_nms, nms
from scenes import textbook

THRESHOLDS = (0.2, 0.5, 0.8)


@pytest.fixture(params=["numpy", "torch"] if find_spec("torch") else ["numpy"])
def array(request):
    return import_module(request.param).asarray


def with_a_pair_just_past(threshold, seed):
    """1,000 boxes. The last is the first, stretched until their IoU is barely too high."""
    random = np.random.default_rng(seed)
    corners = random.uniform(0, 100, (1000, 2))
    boxes = np.hstack([corners, corners + random.uniform(0, 100, (1000, 2))])
    boxes[-1] = boxes[0]
    boxes[-1, 2] = boxes[0, 0] + (boxes[0, 2] - boxes[0, 0]) / (threshold + 1e-5)
    scores = random.random(1000)
    scores[0], scores[-1] = 3, 2
    return boxes.astype(np.float32), scores.astype(np.float32)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_it_agrees_with_the_textbook(array, threshold):
    for seed in range(10):
        boxes, scores = with_a_pair_just_past(threshold, seed)
        kept = nms(array(boxes), array(scores), threshold)
        assert type(kept) is type(array(boxes))
        assert kept.dtype == array(np.zeros(1, np.int64)).dtype
        assert kept.tolist() == textbook(boxes, scores, threshold)
        assert 999 not in kept.tolist()


@pytest.mark.parametrize(
    ("boxes", "scores"), [((4,), (3,)), ((3, 5), (3,)), ((3, 4), (3, 2)), ((3, 4), (4,))]
)
def test_wrong_shapes_are_refused(array, boxes, scores):
    with pytest.raises(ValueError, match="must have the shape"):
        nms(array(np.ones(boxes)), array(np.ones(scores)), 0.5)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_quantised_values_give_what_they_stand_for(array, threshold):
    boxes, scores = with_a_pair_just_past(threshold, 0)
    for scale, zero in ((1, 0), (2, 50), (4, 10)):
        steps = [(x / scale + zero).round().clip(0, 255) for x in (boxes, 80 * scores)]
        kept = nms(*(array(x.astype(np.uint8)) for x in steps), threshold)
        assert kept.tolist() == nms(*((x - zero) * scale for x in steps), threshold).tolist()


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_doubles_give_what_floats_give(array, threshold):
    boxes, scores = with_a_pair_just_past(threshold, 1)
    kept = nms(array(boxes.astype(np.float64)), array(scores.astype(np.float64)), threshold)
    assert kept.tolist() == textbook(boxes, scores, threshold)


def test_areas_too_large_for_half_precision(array):
    boxes = np.array([[300, 200, 1200, 900], [302, 204, 1199, 898], [290, 210, 1190, 890]], "f2")
    assert nms(array(boxes), array(np.array([0.6, 0.8, 0.4], "f2")), 0.2).tolist() == [1]


def test_a_batch_is_one_call_for_each_class(array):
    for seed in range(10):
        random = np.random.default_rng(seed)
        boxes = (random.random((1000, 4)) + np.array([0, 0, 10, 10])).astype(np.float32)
        scores, classes = random.random(1000, np.float32), random.integers(0, 4, 1000)
        kept = batched_nms(array(boxes), array(scores), array(classes), 0.9)
        assert kept.tolist() == textbook(boxes, scores, 0.9, classes)


def test_an_empty_batch_needs_no_other_argument(array):
    empty = array(np.zeros(0, np.int64))
    kept = batched_nms(empty, None, None, None)
    assert (type(kept), kept.dtype, kept.shape) == (type(empty), empty.dtype, (0,))


def test_the_threshold_is_a_double(array):
    boxes, scores = array(np.float32([[0, 0, 10, 1], [0, 0, 3, 1]])), array(np.float32([2, 1]))
    # Their IoU is the float nearest to 0.3, which is a little more than 0.3.
    assert nms(boxes, scores, 0.3).tolist() == [0]
    assert nms(boxes, scores, float(np.float32(0.3))).tolist() == [0, 1]


def test_arguments_have_the_same_names():
    assert nms(boxes=[[0, 0, 1, 1]], scores=[1], iou_threshold=0.5).tolist() == [0]
    assert batched_nms(boxes=[[0, 0, 1, 1]], scores=[1], idxs=[7], iou_threshold=1).tolist() == [0]
