"""Made-up frames, and greedy NMS as a textbook has it."""

import numpy as np


def crowd(count, seed=0):
    """Whole corners and different whole scores under 128, which every type holds exactly."""
    random = np.random.default_rng(seed)
    corners = random.integers(0, 70, (count, 2))
    boxes = np.hstack([corners, corners + random.integers(10, 50, (count, 2))])
    scores = random.permutation(count) % 128
    return boxes.astype(np.float32), scores.astype(np.float32), random.integers(0, 3, count)


def textbook(boxes, scores, threshold, classes=None):
    boxes = np.asarray(boxes, np.float32)
    areas = (boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])
    waiting = np.argsort(-np.asarray(scores, np.float32), kind="stable")
    kept = []
    while len(waiting):
        best, waiting = waiting[0], waiting[1:]
        kept.append(int(best))
        low = np.maximum(boxes[best, :2], boxes[waiting, :2])
        high = np.minimum(boxes[best, 2:], boxes[waiting, 2:])
        shared = (high - low).clip(0).prod(axis=1)
        struck = (shared / (areas[best] + areas[waiting] - shared)).astype(np.float64) > threshold
        if classes is not None:
            struck &= classes[waiting] == classes[best]
        waiting = waiting[~struck]
    return kept
