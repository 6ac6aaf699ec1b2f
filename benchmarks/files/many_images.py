"""Times nms-boxes on files of many images, beside pandas with torchvision. Prints a Markdown table.

Each reads the file, filters each image per class, and writes the survivors with all their columns.
Times are processor time, the least of the runs. That of nms-boxes is its whole process's. The
peer's leaves out starting Python and its imports.
"""

import argparse
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
import torchvision

IOU = 0.5
BOXES_OF_AN_OBJECT = 5
CORNERS = ["x1", "y1", "x2", "y2"]


def write_file(path: Path, images: int, boxes: int) -> None:
    rng = np.random.default_rng(1)
    rows = images * boxes
    objects = np.arange(rows) // BOXES_OF_AN_OBJECT
    # An image grows with its boxes, so that all are as crowded.
    centres = rng.uniform(0, 100 * boxes**0.5, (rows, 2))[objects] + rng.normal(0, 4, (rows, 2))
    sizes = rng.uniform(30, 200, (rows, 2))[objects] * rng.uniform(0.9, 1.1, (rows, 2))
    corners, sizes = (centres - sizes / 2).round(2), sizes.round(2)
    image, score = np.arange(rows) // boxes, rng.uniform(0.01, 1, rows).round(6)
    classes = rng.integers(0, 80, rows)[objects]
    if path.suffix == ".json":
        bbox = np.hstack([corners, sizes]).tolist()
        results = {"image_id": image, "category_id": classes, "bbox": bbox, "score": score}
        pd.DataFrame(results).to_json(path, orient="records")
    else:
        table = pd.DataFrame(np.hstack([corners, corners + sizes]).round(2), columns=CORNERS)
        table.insert(0, "image_path", [f"images/val/{number:012}.jpg" for number in image])
        table.assign(score=score, category_id=classes).to_csv(path, index=False)


def run_peer(path: Path, output: Path) -> tuple[float, int]:
    """Seconds and survivors. Slices of whole tensors are far faster than groupby().apply()."""
    start = time.process_time()
    is_json = path.suffix == ".json"
    table = pd.read_json(path) if is_json else pd.read_csv(path)
    if is_json:
        boxes = torch.from_numpy(np.array(table["bbox"].tolist(), np.float32))
        boxes[:, 2:] += boxes[:, :2]
    else:
        boxes = torch.tensor(table[CORNERS].to_numpy(np.float32))
    scores = torch.tensor(table["score"].to_numpy(np.float32))
    classes = torch.tensor(table["category_id"].to_numpy())
    kept = []
    for places in table.groupby("image_id" if is_json else "image_path").indices.values():
        rows = torch.from_numpy(places)
        best = torchvision.ops.batched_nms(boxes[rows], scores[rows], classes[rows], IOU)
        kept.append(places[best.numpy()])
    survivors = table.iloc[np.concatenate(kept)]
    if is_json:
        survivors.to_json(output, orient="records")
    else:
        survivors.to_csv(output, index=False)
    return time.process_time() - start, len(survivors)


def run_ours(program: str, path: Path, output: Path) -> tuple[float, int, float]:
    """Seconds, survivors and megabytes."""
    # A child of this process would count this one's memory as its own.
    command = ["time", "-f", "%M", program, "--iou-threshold", str(IOU), str(path)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with output.open("wb") as file:
        finished = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, check=True)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    survivors = output.read_bytes().count(b"\n") - (2 if path.suffix == ".json" else 1)
    return seconds, survivors, int(finished.stderr.split()[-1]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    print(f"pandas {pd.__version__}, torchvision {torchvision.__version__}\n")
    print("| file | images | boxes in each | survivors | nms-boxes | memory | peer | ratio |")
    print("|---|---|---|---|---|---|---|---|")
    shapes = [("csv", 1_000, 100), ("csv", 10_000, 100), ("csv", 1_000, 1_000)]
    for suffix, images, boxes in [*shapes, ("csv", 100_000, 10), ("json", 10_000, 100)]:
        with tempfile.TemporaryDirectory() as folder:
            path, output = Path(folder, f"in.{suffix}"), Path(folder, "out")
            write_file(path, images, boxes)
            runs = [
                (run_ours(arguments.program, path, output), run_peer(path, output))
                for _ in range(arguments.runs)
            ]
        seconds, survivors, megabytes = min(ours for ours, _ in runs)
        peer_seconds, peer_survivors = min(peer for _, peer in runs)
        # torchvision shifts each class aside, which rounds its corners.
        if abs(survivors - peer_survivors) > survivors / 10_000:
            raise SystemExit(f"nms-boxes keeps {survivors}, and the peer {peer_survivors}")
        print(
            f"| {suffix.upper()} | {images:,} | {boxes:,} | {survivors:,} | {seconds:.3f} s "
            f"| {megabytes:.0f} MB | {peer_seconds:.2f} s | {peer_seconds / seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
