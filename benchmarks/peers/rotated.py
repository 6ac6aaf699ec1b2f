"""The table of rotated NMS, and the peers from PyPI that have it on the CPU."""

from functools import cache, partial
from typing import Any

import cv2
import numpy as np
import powerboxes
import supervision
from ours import OURS, our_rotated_entrants
from peers import Call, Peer, compile_for_openvino, entrants, with_doubles
from quiet_openvino import openvino
from race import measure
from system_opencv import SystemOpenCv
from tables import print_header, print_row, time_cells
from workloads import Array, in_degrees, rotated_clusters

COUNTS = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000)
THRESHOLD = 0.5
MOST_FOR_CLIPPING_ALL_PAIRS = 3000  # Beyond this they make a run take minutes.


def opencv_rects(boxes: Array) -> list[Any]:
    return [((x, y), (w, h), angle) for x, y, w, h, angle in in_degrees(boxes).tolist()]


def opencv(boxes: Array, scores: Array, threshold: float) -> Call:
    return partial(cv2.dnn.NMSBoxesRotated, opencv_rects(boxes), scores, 0.0, threshold)


@cache
def openvino_request(threshold: float) -> Any:
    opset = openvino.opset13
    inputs = [opset.parameter(shape, np.float32) for shape in ([1, -1, 5], [1, 1, -1])]
    node = opset.nms_rotated(*inputs, np.int64(1 << 20), np.float32(threshold), np.float32(0))
    return compile_for_openvino(openvino.Model([node.output(0)], inputs))


def openvino_nms(boxes: Array, scores: Array, threshold: float) -> Call:
    inputs = [openvino.Tensor(boxes[None]), openvino.Tensor(scores[None, None])]
    return partial(openvino_request(threshold).infer, inputs)


def powerboxes_peer(name: str, function: Any) -> Peer:
    def prepare(boxes: Array, scores: Array, threshold: float) -> Call:
        return with_doubles(function, np.float32)(in_degrees(boxes), scores, threshold)

    return Peer(name, "powerboxes", prepare)


def supervision_nms(boxes: Array, scores: Array, threshold: float) -> Call:
    corners = np.array([cv2.boxPoints(rect) for rect in opencv_rects(boxes)])
    detections = supervision.Detections(
        np.column_stack([corners.min(axis=1), corners.max(axis=1)]),
        confidence=scores,
        data={"xyxyxyxy": corners, "index": np.arange(len(scores))},
    )
    return partial(detections.with_nms, threshold, class_agnostic=True, overlap_on="box")


def print_rotated(system_opencv: SystemOpenCv, most_boxes: int) -> None:
    few = MOST_FOR_CLIPPING_ALL_PAIRS
    peers = [
        Peer("newest OpenCV", "opencv-python-headless", opencv, most_boxes=few),
        Peer("OpenVINO", "openvino", openvino_nms, lambda result: result[0][:, 2], few),
        powerboxes_peer("powerboxes", powerboxes.rotated_nms),
        powerboxes_peer("powerboxes rtree", powerboxes.rtree_rotated_nms),
        Peer("supervision", "supervision", supervision_nms, lambda kept: kept.data["index"], 300),
    ]
    print("Peers:", ", ".join(f"{peer.name} {peer.version}" for peer in peers))
    print(f"\nMicroseconds a call on clustered rotated boxes, at IoU {THRESHOLD}.")
    print("In brackets, by how many boxes a result differs from ours.")
    names = [*OURS, system_opencv.name, *(peer.name for peer in peers)]
    print_header("boxes", "kept", *names, "lead", "lead, no AVX-512", "lead over OpenCV")
    for count in (count for count in COUNTS if count <= most_boxes):
        frames = rotated_clusters(count)
        runners = our_rotated_entrants(frames, THRESHOLD)
        if count <= few:
            runners.append(system_opencv.rotated_entrant(frames, THRESHOLD))
        for peer in peers:
            if count <= peer.most_boxes:
                runners += entrants(peer, frames, THRESHOLD, per_class=False)
        times, differences = measure(runners)
        opencvs = [us for name, us in times.items() if "OpenCV" in name]
        print_row(
            f"{count:,}",
            f"{len(runners[0].kept()):,}",
            *time_cells(names, times, differences),
            f"{min(opencvs) / times['ours']:.0f}" if opencvs else "",
        )
