"""The peers from PyPI, each on one thread.

Each turns boxes, scores and a threshold into a call. Converting them to its own format is done
then, and is not in its time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import cv2
import lsnms
import numpy as np
import onnxruntime
import powerboxes
import torch
import torchvision
from onnx import TensorProto, helper
from quiet_openvino import openvino
from race import Entrant
from workloads import Array, Frame

Call = Callable[[], Any]

MOST_FOR_QUADRATIC = 40_000  # Beyond this they make a run take minutes.


@dataclass
class Peer:
    name: str
    package: str
    prepare: Callable[[Array, Array, float], Call]
    indices: Callable[[Any], Any] = lambda result: result
    most_boxes: int = MOST_FOR_QUADRATIC

    @property
    def version(self) -> str:
        return version(self.package)


def opencv(boxes: Array, scores: Array, threshold: float) -> Call:
    corners = boxes.astype(np.float64)
    rects = np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])
    return partial(cv2.dnn.NMSBoxes, rects, scores, 0.0, threshold)


def torchvision_nms(boxes: Array, scores: Array, threshold: float) -> Call:
    # The operator itself, without the Python wrapper's logging.
    return partial(
        torch.ops.torchvision.nms.default, torch.tensor(boxes), torch.tensor(scores), threshold
    )


@cache
def onnx_model(threshold: float) -> bytes:
    node = helper.make_node("NonMaxSuppression", ["boxes", "scores", "most", "iou"], ["kept"])
    graph = helper.make_graph(
        [node],
        "nms",
        [
            helper.make_tensor_value_info("boxes", TensorProto.FLOAT, [1, "n", 4]),
            helper.make_tensor_value_info("scores", TensorProto.FLOAT, [1, 1, "n"]),
        ],
        [helper.make_tensor_value_info("kept", TensorProto.INT64, ["k", 3])],
        [
            helper.make_tensor("most", TensorProto.INT64, [1], [1 << 20]),
            helper.make_tensor("iou", TensorProto.FLOAT, [1], [threshold]),
        ],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 11)], ir_version=7)
    return bytes(model.SerializeToString())


@cache
def onnx_session(threshold: float) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(onnx_model(threshold), options, ["CPUExecutionProvider"])


def onnx_runtime(boxes: Array, scores: Array, threshold: float) -> Call:
    inputs = {"boxes": boxes[None], "scores": scores[None, None]}
    return partial(onnx_session(threshold).run, ["kept"], inputs)


def compile_for_openvino(model: Any) -> Any:
    settings = {"INFERENCE_NUM_THREADS": 1, "NUM_STREAMS": 1, "INFERENCE_PRECISION_HINT": "f32"}
    return openvino.Core().compile_model(model, "CPU", settings).create_infer_request()


@cache
def openvino_request(threshold: float) -> Any:
    return compile_for_openvino(openvino.Core().read_model(onnx_model(threshold)))


def openvino_nms(boxes: Array, scores: Array, threshold: float) -> Call:
    inputs = [openvino.Tensor(boxes[None]), openvino.Tensor(scores[None, None])]
    return partial(openvino_request(threshold).infer, inputs)


def with_doubles(function: Any, box_type: Any) -> Callable[[Array, Array, float], Call]:
    return lambda boxes, scores, threshold: partial(
        function, boxes.astype(box_type), scores.astype(np.float64), threshold, 0.0
    )


def lsnms_nms(boxes: Array, scores: Array, threshold: float) -> Call:
    # It refuses negative coordinates and scores above 1.
    shifted = boxes.astype(np.float64) - min(float(boxes.min()), 0.0)
    return with_doubles(lsnms.nms, np.float64)(
        shifted, scores.astype(np.float64) / max(float(scores.max()), 1.0), threshold
    )


def all_peers() -> list[Peer]:
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    assert torchvision.ops.nms is not None  # Importing it registers the operator.
    scan = with_doubles(powerboxes.nms, np.float32)
    rtree = with_doubles(powerboxes.rtree_nms, np.float32)
    return [
        Peer("newest OpenCV", "opencv-python-headless", opencv),
        Peer("torchvision", "torchvision", torchvision_nms),
        Peer("ONNX Runtime", "onnxruntime", onnx_runtime, lambda result: result[0][:, 2]),
        Peer("OpenVINO", "openvino", openvino_nms, lambda result: result[0][:, 2], 150_000),
        Peer("powerboxes", "powerboxes", scan),
        Peer("powerboxes rtree", "powerboxes", rtree, most_boxes=1 << 20),
        Peer("lsnms", "lsnms", lsnms_nms, most_boxes=1 << 20),
    ]


def entrants(peer: Peer, frames: list[Frame], threshold: float, per_class: bool) -> list[Entrant]:
    """Per class there are two usual ways, and the peer is given the faster."""

    def entrant(split: Callable[[Frame], list[tuple[Array, Array]]]) -> Entrant:
        def calls_for(frame: Frame) -> list[Call]:
            return [peer.prepare(boxes, frame.scores[at], threshold) for at, boxes in split(frame)]

        def together(calls: list[Call]) -> Call:
            return calls[0] if len(calls) == 1 else lambda: [call() for call in calls]

        def kept() -> set[int]:
            parts = zip(split(frames[0]), calls_for(frames[0]), strict=True)
            return {int(at[int(i)]) for (at, _), call in parts for i in peer.indices(call())}

        return Entrant(peer.name, [together(calls_for(frame)) for frame in frames], kept)

    def whole(frame: Frame) -> list[tuple[Array, Array]]:
        return [(np.arange(len(frame.scores)), frame.boxes)]

    def shifted_apart(frame: Frame) -> list[tuple[Array, Array]]:
        assert frame.classes is not None
        shift = frame.classes[:, None] * (np.ptp(frame.boxes) + 1)
        return [(np.arange(len(frame.scores)), (frame.boxes + shift).astype(np.float32))]

    def one_call_a_class(frame: Frame) -> list[tuple[Array, Array]]:
        members = [np.flatnonzero(frame.classes == number) for number in np.unique(frame.classes)]
        return [(at, frame.boxes[at]) for at in members]

    return [
        entrant(split) for split in ([shifted_apart, one_call_a_class] if per_class else [whole])
    ]
