"""Scores each NMS method against ground truth, through nms-boxes. Prints Markdown tables."""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from coco_protocol import CocoProtocol
from dataset import BadInput, Candidates, read_candidates, read_truth
from nms_boxes import NmsBoxes, Refused
from wider_protocol import WiderProtocol

SKIPPED = 77  # Meson's exit status for that.
DATA_SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "data.sh"
PROTOCOLS: dict[str, type[CocoProtocol | WiderProtocol]] = {
    "coco": CocoProtocol,
    "wider": WiderProtocol,
}
OWN_DATA = """To score the methods on your own data (docs/methods.md):
  ./run bench accuracy --truth COCO_GROUND_TRUTH.json --candidates COCO_RESULTS_BEFORE_NMS.json"""


@dataclass
class Dataset:
    protocol: str
    truth: Path
    candidates: Path


def parse_arguments(program: NmsBoxes) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./run bench accuracy",
        description="Scores each NMS method on WIDER FACE and COCO, or on your own ground truth.",
        epilog="Other flags go to nms-boxes, such as --overlap diou or --sigma 0.3.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--truth", type=Path, metavar="FILE", help="COCO ground truth")
    add("--candidates", type=Path, metavar="FILE", help="COCO results from before any NMS")
    add("--protocol", choices=PROTOCOLS, help="for your files (default: coco), or one labelled set")
    methods = program.methods()
    add(
        "--method",
        nargs="+",
        choices=methods,
        default=methods,
        metavar="NAME",
        help=f"default: {' '.join(methods)}",
    )
    add(
        "--iou-threshold",
        nargs="+",
        default=["0.3", "0.5", "0.7"],
        metavar="N",
        help="default: 0.3 0.5 0.7",
    )
    add("--score-threshold", metavar="N", help="default: just under the lowest candidate's score")
    arguments, other_flags = parser.parse_known_args(sys.argv[2:])
    if (arguments.truth is None) != (arguments.candidates is None):
        parser.error("--truth and --candidates go together")
    arguments.other_flags = other_flags
    return arguments


def labelled_datasets(protocols: list[str]) -> list[Dataset]:
    """Those that are here. It names the others."""
    datasets = []
    for protocol in protocols:
        names = [f"labelled/{protocol}/{name}" for name in ("gt.json", "raw.json.xz")]
        found = subprocess.run(
            ["bash", DATA_SCRIPT, "--local", *names], stdout=subprocess.PIPE, text=True
        )
        if found.returncode == 0:
            datasets.append(Dataset(protocol, *map(Path, found.stdout.splitlines())))
        else:
            print(f"Skipped {protocol}: it needs {' and '.join(names)}")
            print("  in $NMSFILTER_DATA, and they have no address to download them from.")
    return datasets


def score_floor(candidates: Candidates) -> str:
    """Every candidate takes part, and a decayed score is cut where the detector's own were."""
    lowest = candidates.lowest_score
    return f"{lowest - max(abs(lowest) * 1e-6, 1e-30):.8g}"


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_table(program: NmsBoxes, dataset: Dataset, arguments: argparse.Namespace) -> None:
    truth = read_truth(dataset.truth)
    protocol = PROTOCOLS[dataset.protocol](truth)
    candidates = read_candidates(dataset.candidates, truth)
    floor = arguments.score_threshold or score_floor(candidates)
    flags = [f"--score-threshold={floor}", *arguments.other_flags]

    print(f"\n{dataset.truth}, by the {dataset.protocol} protocol, with {' '.join(flags)}")
    print(f"{len(truth.images):,} images, {len(truth.annotations):,} labelled boxes, ", end="")
    print(f"{candidates.count:,} candidates\n")
    header = ["method", "iou-threshold", *protocol.columns, "boxes an image"]
    print_row(header)
    print_row(["---"] * len(header))
    refusals = []
    for method in arguments.method:
        # Thresholds that change nothing share a row, as all do for soft-gaussian.
        thresholds_by_output: dict[bytes, list[str]] = {}
        for threshold in arguments.iou_threshold:
            settings = [f"--method={method}", f"--iou-threshold={threshold}", *flags]
            try:
                output = program.survivors(candidates.text, settings)
            except Refused as refusal:
                refusals.append(str(refusal))
            else:
                thresholds_by_output.setdefault(output, []).append(threshold)
        for output, thresholds in thresholds_by_output.items():
            survivors = json.loads(output)
            figures = [f"{100 * figure:.1f}" for figure in protocol.score(survivors)]
            boxes = len(survivors) / len(truth.images)
            print_row([method, ", ".join(thresholds), *figures, f"{boxes:.1f}"])

    if len(refusals) == len(arguments.method) * len(arguments.iou_threshold):
        raise BadInput(f"{dataset.candidates}: {refusals[0]}")
    for cause in dict.fromkeys(refusals):
        print(f"\nNot scored: {cause}")


def check_settings(program: NmsBoxes, arguments: argparse.Namespace) -> None:
    """On no boxes, so that a wrong flag is an error and not a method that the data rules out."""
    floor = f"--score-threshold={arguments.score_threshold or 0}"
    for threshold in arguments.iou_threshold:
        program.survivors(b"[]", [f"--iou-threshold={threshold}", floor, *arguments.other_flags])


def main() -> int:
    program = NmsBoxes(sys.argv[1])
    arguments = parse_arguments(program)
    check_settings(program, arguments)
    if arguments.truth:
        datasets = [Dataset(arguments.protocol or "coco", arguments.truth, arguments.candidates)]
    else:
        datasets = labelled_datasets([arguments.protocol] if arguments.protocol else [*PROTOCOLS])
    if not datasets:
        print(OWN_DATA)
        return SKIPPED
    for dataset in datasets:
        print_table(program, dataset, arguments)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BadInput, Refused) as error:
        sys.exit(f"accuracy: {error}")
