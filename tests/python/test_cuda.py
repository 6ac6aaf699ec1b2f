"""Arrays on a CUDA device: a GPU's, or the stand-in driver's, whose memory the host cannot read."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from device import DeviceArray, Driver
from nmsfilter import batched_nms, nms, suppress
from scenes import crowd, textbook

ARRAYS = BOXES, SCORES, CLASSES = crowd(100)
RIGHT = textbook(BOXES, SCORES, 0.4, CLASSES)


@pytest.fixture(scope="module")
def driver():
    try:
        suppress(BOXES, SCORES, backend="cuda")
    except RuntimeError as error:
        if not str(error).startswith(("no CUDA", "this build", "the CUDA driver could not start")):
            raise
        pytest.skip(str(error))
    return Driver()


def on_device(driver, arrays=ARRAYS, **keywords):
    return [DeviceArray(driver, array, **keywords) for array in arrays]


def test_any_type(driver):
    for kind in map(np.dtype, "efdbhilBHIL"):
        shift = 0 if kind.kind == "u" else 60
        arrays = on_device(driver, [(array - shift).astype(kind) for array in ARRAYS])
        assert batched_nms(*arrays, 0.4).tolist() == RIGHT, kind


def test_bfloat16(driver):
    top_bits = [(array.astype("f4").view("u4") >> 16).astype("u2") for array in ARRAYS]
    assert batched_nms(*on_device(driver, top_bits, code=4), 0.4).tolist() == RIGHT


def test_columns_of_one_table(driver):
    table = np.column_stack([CLASSES, BOXES, SCORES]).astype(np.float32)[::-1]
    views = (lambda t: t[::-1, 1:5], lambda t: t[::-1, 5], lambda t: t[::-1, 0])
    arrays = [DeviceArray(driver, table, view) for view in views]
    assert batched_nms(*arrays, 0.4).tolist() == RIGHT


@pytest.mark.parametrize("method", ["vote", "soft-gaussian", "adaptive", "feature", "rotated"])
def test_every_route_gives_what_the_cpu_gives(driver, method):
    random = np.random.default_rng(0)
    arrays = {"boxes": BOXES, "scores": SCORES, "classes": CLASSES}
    arrays |= {"densities": random.random(100), "embeddings": random.random((100, 7))}
    settings = {"method": method, "class_rules": "1: iou-threshold=0.1"}
    if method == "rotated":
        arrays["boxes"] = np.column_stack([BOXES, random.random(100)])
        settings = {"rotated": True}
    right = suppress(**arrays, **settings)
    there = {name: DeviceArray(driver, array) for name, array in arrays.items()}
    for given, backend in ((there, "auto"), (there, "cpu"), (arrays, "cuda")):
        kept = suppress(**given, **settings, backend=backend)
        for name in ("indices", "scores", "cluster_sizes"):
            assert getattr(kept, name).tolist() == getattr(right, name).tolist()
        assert kept.boxes == pytest.approx(right.boxes)


def test_the_printed_kernels_can_be_chosen(driver):
    arrays = on_device(driver)
    kept = suppress(*arrays, method="paper", cuda_kernels="printed")
    assert kept.indices.tolist() == suppress(*ARRAYS, method="paper").indices.tolist()
    with pytest.raises(ValueError, match="printed"):
        suppress(*arrays, cuda_kernels="printed")
    assert batched_nms(*arrays, 0.4).tolist() == RIGHT


@pytest.mark.parametrize("source", ["keyword", "interface", "CuPy", "torch"])
def test_it_runs_on_the_callers_stream(driver, source, monkeypatch):
    """The stand-in runs nothing before it must, so on another stream the input is still garbage."""
    stream = driver.new_stream()
    if source == "keyword":
        arrays = on_device(driver, stream=stream)
        kept = suppress(*arrays, iou_threshold=0.4, stream=stream).indices
    elif source == "interface":
        arrays = on_device(driver, stream=stream)
        arrays[0].__cuda_array_interface__ = {"stream": stream}
        kept = batched_nms(*arrays, 0.4)
    else:
        kind = {"CuPy": stand_in_for_cupy, "torch": stand_in_for_torch}[source](stream, monkeypatch)
        arrays = [kind(driver, array, stream=stream) for array in ARRAYS]
        kept, is_on_device = batched_nms(*arrays, 0.4)
        assert is_on_device
    assert kept.tolist() == RIGHT
    assert [array.streams_asked_for for array in arrays] == [[stream]] * 3


def stand_in_for_cupy(stream, monkeypatch):
    class Array(DeviceArray):
        device = nullcontext()

    cuda = SimpleNamespace(get_current_stream=lambda: SimpleNamespace(ptr=stream))
    cupy = SimpleNamespace(ndarray=Array, cuda=cuda, asarray=lambda array: (array, True))
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return Array


def stand_in_for_torch(stream, monkeypatch):
    class Tensor(DeviceArray):
        device, layout, is_cuda = "cuda:0", "strided", True
        is_cpu = is_meta = is_quantized = False
        detach = resolve_neg = lambda self: self
        is_floating_point = lambda self: False  # noqa: E731

    torch = SimpleNamespace(
        Tensor=Tensor,
        strided="strided",
        jit=SimpleNamespace(is_tracing=lambda: False),
        version=SimpleNamespace(hip=None),
        from_numpy=lambda array: SimpleNamespace(to=lambda device: (array, device == "cuda:0")),
        cuda=SimpleNamespace(
            device=nullcontext, current_stream=lambda device: SimpleNamespace(cuda_stream=stream)
        ),
    )
    monkeypatch.setitem(sys.modules, "torch", torch)
    return Tensor


def test_with_no_stream_the_producer_orders_the_default_one(driver):
    boxes, scores, _ = on_device(driver)
    assert nms(boxes, scores, 0.4).tolist() == textbook(BOXES, SCORES, 0.4)
    assert boxes.streams_asked_for == [1]


def test_contexts_may_come_and_go(driver):
    for _ in range(3):
        own = Driver(is_primary=False)
        assert batched_nms(*on_device(own), 0.4).tolist() == RIGHT
        own.call("cuCtxDestroy_v2", own.context)


def test_several_threads(driver):
    def call(seed):
        boxes, scores, classes = arrays = crowd(70, seed)
        stream = driver.new_stream()
        kept = suppress(*on_device(driver, arrays, stream=stream), iou_threshold=0.5, stream=stream)
        return kept.indices.tolist() == textbook(boxes, scores, 0.5, classes)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(call, range(8)))


def test_no_boxes(driver):
    assert nms(*on_device(driver, [BOXES[:0], SCORES[:0]]), 0.5).tolist() == []


def test_refusals_leave_the_device_usable(driver):
    boxes, scores, classes = on_device(driver)
    with pytest.raises(ValueError, match="scores must be on cuda:0, as the boxes are, not on the"):
        nms(boxes, SCORES, 0.5)
    with pytest.raises(ValueError, match="idxs must be whole numbers that fit in 32 bits"):
        batched_nms(boxes, scores, DeviceArray(driver, CLASSES << 32), 0.5)
    with pytest.raises(ValueError, match=r"negative scores; set score_threshold"):
        suppress(boxes, DeviceArray(driver, -SCORES), method="matrix")
    assert batched_nms(boxes, scores, classes, 0.4).tolist() == RIGHT
    boxes.tensor.device_type = 8  # Metal.
    with pytest.raises(TypeError, match="on the CPU or a CUDA device"):
        nms(boxes, scores, 0.5)
