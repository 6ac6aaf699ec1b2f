"""Rotated NMS through nms-boxes, against greedy NMS on Shapely's polygons.

Usage: shapely_test.py NMS_BOXES [SCENES_OF_EACH_KIND]
"""

import math
import random
import struct
import subprocess
import sys
from collections import Counter
from collections.abc import Callable

try:
    from shapely.geometry import Polygon  # type: ignore[import-untyped,import-not-found,unused-ignore]
except ImportError:
    print("Shapely is not installed")
    sys.exit(77)

Box = tuple[float, ...]  # cx, cy, width, height, angle
BOXES_IN_A_SCENE = 40
# The library rounds an overlap to a float.
ROUNDING = 1e-7


def clustered(rng: random.Random) -> Box:
    x = 90 * rng.randrange(3) + rng.gauss(0, 12)
    return x, rng.gauss(0, 12), rng.uniform(10, 80), rng.uniform(10, 40), rng.uniform(-7, 7)


def shared_edges(rng: random.Random) -> Box:
    """On a grid, where many overlaps are 0, 1 or the threshold itself."""
    x, y, width, height = (rng.randint(1, 5) for _ in range(4))
    return x, y, 2 * width, 2 * height, rng.choice([0, 0, math.pi / 2, math.pi, math.pi / 4])


def shared_turned_edges(rng: random.Random) -> Box:
    """On a grid that is turned as the boxes are."""
    u, v = 5 * rng.randint(0, 6), 5 * rng.randint(0, 3)
    sides = 10 * rng.randint(1, 3), 10 * rng.randint(1, 2)
    return 0.8 * u - 0.6 * v, 0.6 * u + 0.8 * v, *sides, math.atan2(3, 4)


def nested(rng: random.Random) -> Box:
    side = 10 ** rng.uniform(-1, 3)
    return rng.choice([0, 0.01]), 0, side, side * rng.uniform(0.5, 1), rng.choice([1, rng.random()])


def slivers(rng: random.Random) -> Box:
    along = rng.uniform(-200, 200)
    x, y = along * math.cos(0.7), along * math.sin(0.7) + rng.gauss(0, 0.005)
    return x, y, rng.uniform(500, 1000), rng.uniform(0.002, 0.03), rng.gauss(0.7, 2e-5)


def far_away(rng: random.Random) -> Box:
    x, y, *rest = clustered(rng)
    return x + 3e7, y - 1e8, *rest


def huge_boxes(rng: random.Random) -> Box:
    *lengths, angle = clustered(rng)
    return *(length * 1e30 for length in lengths), angle


def huge_angles(rng: random.Random) -> Box:
    return *clustered(rng)[:4], rng.choice([-1, 1]) * 10 ** rng.uniform(2, 38)


def overlap(a: Box, b: Box, measure: str) -> float:
    if math.dist(a[:2], b[:2]) > (math.hypot(*a[2:4]) + math.hypot(*b[2:4])) / 2:
        return 0

    def polygon(x: float, y: float, width: float, height: float, angle: float) -> Polygon:
        # About a's centre, so that Shapely keeps its precision far from the origin.
        centre, turn = complex(x - a[0], y - a[1]), complex(math.cos(angle), math.sin(angle))
        signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
        corners = (centre + turn * complex(u * width, v * height) / 2 for u, v in signs)
        return Polygon([(corner.real, corner.imag) for corner in corners])

    # GEOS 3.11 can find nothing shared where edges lie along each other to the last bit.
    grown = polygon(b[0], b[1], b[2] * (1 + 1e-9), b[3] * (1 + 1e-9), b[4])
    shared: float = polygon(*a).intersection(grown).area
    areas = a[2] * a[3], b[2] * b[3]
    return shared / (min(areas) if measure == "ios" else sum(areas) - shared)


def check_scene(boxes: list[Box], order: list[int], measure: str, threshold: float) -> Counter[str]:
    """`order` is from the best box to the worst."""
    rows = [f"{','.join(map(repr, box))},{-order.index(i)}\n" for i, box in enumerate(boxes)]
    command = [sys.argv[1], "--overlap", measure, "--iou-threshold", str(threshold), "-"]
    table = "cx,cy,w,h,angle_rad,score\n" + "".join(rows)
    output = subprocess.run(command, input=table, capture_output=True, text=True, check=True).stdout
    printed = [int(row.partition(",")[0]) for row in output.splitlines()[1:]]

    kept: list[int] = []
    counts: Counter[str] = Counter()
    for index in order:
        most = max((overlap(boxes[better], boxes[index], measure) for better in kept), default=-1)
        in_doubt = abs(most - threshold) <= ROUNDING
        keeps = index in printed if in_doubt else most <= threshold
        counts["in doubt" if in_doubt else "kept" if keeps else "suppressed"] += 1
        if keeps:
            kept.append(index)
    if printed != kept:
        sys.exit(f"{' '.join(command)} keeps\n{printed}, and Shapely\n{kept}, of\n{table}")
    return counts


def check_kind(kind: Callable[[random.Random], Box], scenes: int) -> None:
    rng = random.Random(kind.__name__)
    for measure in ("iou", "ios"):
        counts: Counter[str] = Counter()
        for scene in range(scenes):
            floats = (struct.pack("5f", *kind(rng)) for _ in range(BOXES_IN_A_SCENE))
            boxes = [struct.unpack("5f", box) for box in floats]
            order = rng.sample(range(len(boxes)), len(boxes))
            threshold = (0.5, 0.25, 0.75, round(rng.uniform(0.01, 0.99), 3))[scene % 4]
            counts += check_scene(boxes, order, measure, threshold)
        print(kind.__name__, measure, dict(counts))
        if counts["kept"] < scenes or counts["suppressed"] <= counts["in doubt"]:
            sys.exit("these scenes decide too little")


if __name__ == "__main__":
    ordinary = clustered, shared_edges, shared_turned_edges, nested, slivers
    for each in (*ordinary, far_away, huge_boxes, huge_angles):
        check_kind(each, int(sys.argv[2]) if len(sys.argv) > 2 else 4)
