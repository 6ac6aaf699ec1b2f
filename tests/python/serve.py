"""Answers conformance.cpp with the package, on the socket whose number it is given."""

import json
import socket
import sys
import warnings

import nmsfilter
import numpy as np


def read(channel):
    return channel.read(int(channel.readline()))


def answer(channel):
    settings = json.loads(read(channel))
    settings["class_rules"] = read(channel).decode()
    upright, rotated, scores, classes, densities, embeddings = (
        np.frombuffer(read(channel), kind) for kind in "fffiff"
    )
    boxes = rotated.reshape(-1, 5) if rotated.size else upright.reshape(-1, 4)
    kept = nmsfilter.suppress(
        boxes,
        scores,
        classes if classes.size else None,
        rotated=rotated.size != 0,
        densities=densities if densities.size else None,
        embeddings=embeddings.reshape(len(scores), -1) if embeddings.size else None,
        **settings,
    )
    is_plain = settings.keys() <= {"iou_threshold", "class_rules", "cluster_sizes"}
    if is_plain and not settings["class_rules"] and not rotated.size:
        threshold = np.float32(settings.get("iou_threshold", 0.3))
        if classes.size:
            assert np.array_equal(
                nmsfilter.batched_nms(boxes, scores, classes, threshold), kept.indices
            )
        else:
            assert np.array_equal(nmsfilter.nms(boxes, scores, threshold), kept.indices)
    counts = (np.uint32(values) for values in (kept.indices, kept.cluster_sizes, kept.invalid))
    return [array.tobytes() for array in (*counts, kept.scores, kept.boxes)]


def main():
    warnings.filterwarnings("ignore", "nmsfilter dropped")
    channel = socket.socket(fileno=int(sys.argv[1])).makefile("rwb")
    while channel.peek(1):
        try:
            parts = [b"", *answer(channel)]
        except ValueError as error:
            parts = [str(error).replace("_", "-").encode()]
        for part in parts:
            channel.write(b"%d\n%b" % (len(part), part))
        channel.flush()


if __name__ == "__main__":
    main()
