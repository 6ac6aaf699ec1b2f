"""What the calls take, and what they refuse."""

import gc
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest
from nmsfilter import batched_nms, nms, suppress
from scenes import crowd, textbook

BOXES, SCORES, CLASSES = crowd(100)
RIGHT = textbook(BOXES, SCORES, 0.4, CLASSES)


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__ = array.__dlpack__
        self.__dlpack_device__ = array.__dlpack_device__


class Subclass(np.ndarray):
    pass


def unaligned(array):
    records = np.zeros(len(array), [("flag", "u1"), ("values", array.dtype, array.shape[1:])])
    records["values"] = array
    return records["values"]


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "list of rows": list,
    "objects": lambda array: array.astype(object),
    "column-major": np.asfortranarray,
    "every other": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "backwards": lambda array: np.flip(np.flip(array).copy()),
    "unaligned": unaligned,
    "read-only": read_only,
    "subclass": lambda array: array.view(Subclass),
    "nothing masked": np.ma.array,
    "memoryview": memoryview,
    "DLPack": OnlyDLPack,
    "DLPack, column-major": lambda array: OnlyDLPack(np.asfortranarray(array, np.float64)),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form(form):
    assert 10 < len(RIGHT) < 90
    assert batched_nms(*map(FORMS[form], (BOXES, SCORES, CLASSES)), 0.4).tolist() == RIGHT


def test_any_type_in_either_byte_order():
    for letter in np.typecodes["Float"] + np.typecodes["AllInteger"]:
        for order in "<>":
            kind = np.dtype(letter).newbyteorder(order)
            shift = 0 if kind.kind == "u" else 60  # Signs must be read too.
            arrays = [(array - shift).astype(kind) for array in (BOXES, SCORES, CLASSES)]
            kept = suppress(*arrays, iou_threshold=0.4)
            assert kept.indices.tolist() == RIGHT, kind
            assert kept.boxes.tolist() == (BOXES[RIGHT] - shift).tolist(), kind


def test_the_top_bit_of_an_unsigned_score_is_no_sign():
    for letter in np.typecodes["UnsignedInteger"]:
        scores = np.array([1, np.iinfo(letter).max], letter)
        assert nms([[0, 0, 1, 1]] * 2, scores, 0.5).tolist() == [1]


def test_one_value_for_all():
    kept = nms(BOXES, np.broadcast_to(np.float32(1), 100), 0.4)
    assert kept.tolist() == textbook(BOXES, np.ones(100), 0.4)


@pytest.mark.parametrize("boxes", [[], np.zeros(0), np.zeros((0, 4), np.int16)])
def test_no_boxes(boxes):
    for kept in (nms(boxes, [], 0.5), batched_nms(boxes, [], [], 0.5)):
        assert (kept.shape, kept.dtype) == ((0,), np.int64)
    assert suppress(boxes, []).boxes.shape == (0, 4)


@pytest.mark.parametrize(
    "classes", [[5, 5 + 2**32, 5], [2**62, 2**62 + 1, 2**62], [True, False, True], [-1.0, 1, -1]]
)
def test_classes_that_differ_stay_apart(classes):
    assert batched_nms([[0, 0, 1, 1]] * 3, [3, 2, 1], classes, 0.5).tolist() == [0, 1]


@pytest.mark.parametrize("form", [np.asarray, OnlyDLPack])
def test_dropped_boxes_are_warned_of_at_the_call(form):
    boxes = np.array([[np.nan] * 4, [0, 100, 0, 150], [0, 0, 10, 10], [0, 0, 1, 1e300]])
    with pytest.warns(RuntimeWarning, match="NaN or infinite") as warnings:
        assert nms(form(boxes), np.array([4, 3, 2, 1]), 0.5).tolist() == [1, 2]
        assert suppress(form(boxes), np.array([4, 3, 2, 1])).invalid == 2
    assert [warning.filename for warning in warnings] == [__file__] * 2


def test_doubles_that_round_to_one_float_are_a_tie():
    assert nms([[0, 0, 1, 1]] * 2, [0.5, 0.5 + 1e-10], 0.5).tolist() == [0]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"boxes": BOXES.T}, ValueError, r"\(N, 4\), with rows of x1, y1, x2, y2, not \(4, 100\)"),
        ({"boxes": BOXES[None]}, ValueError, r"not \(1, 100, 4\)"),
        ({"boxes": 3.0}, ValueError, r"boxes must have the shape .* not \(\)"),
        ({"boxes": []}, ValueError, r"scores must have the shape \(0,\)"),
        ({"boxes": [[0, 0, 1, 1], [0, 0, 1]]}, ValueError, "boxes must be .* of equal length"),
        ({"boxes": None}, TypeError, "boxes must be an array .* not NoneType"),
        ({"boxes": "boxes.csv"}, TypeError, "not str"),
        ({"boxes": BOXES.astype(str)}, TypeError, "integers or floats, not <U"),
        ({"boxes": BOXES.astype(complex)}, TypeError, "integers or floats, not complex128"),
        ({"boxes": OnlyDLPack(BOXES.astype("c8"))}, TypeError, "boxes must be integers or floats"),
        ({"boxes": np.zeros(100, "f,f,f,f")}, TypeError, "integers or floats"),
        ({"scores": SCORES[:, None]}, ValueError, r"\(100,\), one for each box, not \(100, 1\)"),
        ({"scores": SCORES > 5}, TypeError, "scores must be integers or floats, not bool"),
        ({"scores": [None] * 100}, TypeError, "scores must be an array"),
        ({"scores": np.zeros(100, "m8[s]")}, TypeError, "not timedelta"),
        ({"scores": np.ma.masked_less(SCORES, 5)}, ValueError, "scores must have no masked"),
        ({"idxs": CLASSES[1:]}, ValueError, r"idxs must have the shape \(100,\)"),
        ({"idxs": CLASSES / 2}, ValueError, "idxs must be whole numbers"),
        ({"idxs": CLASSES * np.nan}, ValueError, "idxs must be whole numbers"),
        ({"idxs": None}, TypeError, "idxs must be an array"),
        ({"iou_threshold": 50}, ValueError, "iou_threshold must be from 0 to 1, not 50"),
        ({"iou_threshold": float("nan")}, ValueError, "from 0 to 1, not nan"),
        ({"iou_threshold": 10**400}, ValueError, "from 0 to 1"),
        ({"iou_threshold": "0.5"}, TypeError, "iou_threshold must be a number, not str"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_refusal_says_what_was_expected(change, error, message):
    arguments = {"boxes": BOXES, "scores": SCORES, "idxs": CLASSES, "iou_threshold": 0.4}
    with pytest.raises(error, match=message):
        batched_nms(**arguments | change)
    assert batched_nms(**arguments).tolist() == RIGHT


def test_too_many_boxes_are_refused_before_they_are_converted():
    count = 2**40
    with pytest.raises(ValueError, match="limit of 1048576"):
        nms(np.broadcast_to(1.0, (count, 4)), np.broadcast_to(1.0, count), 0.5)


def test_contiguous_floats_are_read_in_place():
    """A copy of 64 MB of embeddings would show in the peak memory of a new process."""
    program = """
import re, numpy as np, nmsfilter
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
for embeddings in [np.ones((64, 1 << 18), kind) for kind in ("f4", "f2")]:
    before = peak()
    nmsfilter.suppress([[0, 0, 1, 1]] * 64, [1] * 64, embeddings=embeddings, method="feature")
    print(peak() - before)
"""
    output = subprocess.check_output([sys.executable, "-c", program])
    in_place, converted = map(float, output.split())
    assert in_place < 8 and converted > 56


def test_calls_hold_on_to_nothing():
    def call():
        boxes = BOXES.copy()
        nms(boxes, SCORES, 0.5)
        suppress(OnlyDLPack(boxes), SCORES, method="vote")
        with pytest.raises(ValueError):
            nms(OnlyDLPack(boxes), SCORES, 2)
        return weakref.ref(boxes)

    call()
    tracemalloc.start()
    freed = [call() for _ in range(300)]
    gc.collect()
    assert not any(reference() is not None for reference in freed)
    del freed
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 300 * 24


def test_a_result_outlives_the_next_call():
    first = suppress(BOXES, SCORES, CLASSES, iou_threshold=0.4)
    suppress(BOXES[::-1], SCORES)
    assert first.indices.tolist() == RIGHT
    assert first.scores.tolist() == SCORES[RIGHT].tolist()
