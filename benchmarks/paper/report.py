"""report.py FOLDER VIDEO_NAME: prints and plots what ./run workloads measured."""

import csv
import sys
from pathlib import Path
from statistics import mean, median
from typing import Any

from matplotlib.figure import Figure

Columns = dict[str, list[float]]

CURVES = {
    "opencv": ("cv::dnn::NMSBoxes", "tab:red"),
    "element": ("nmsfilter in the pipeline (cold caches, ROI output)", "tab:purple"),
    "library": ("nms::Workspace", "tab:blue"),
}


def read_columns(path: Path) -> Columns:
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    # The first frame also pays for setting up the decoder and the network.
    return {name: [float(row[name]) for row in rows[1:] or rows] for name in rows[0]}


def summary(run: Columns) -> dict[str, str]:
    stages = {name: median(run[name]) for name in ("decoding", "detection", "element")}
    around = sum(run["around_forward"])

    def share(stage: str) -> str:
        return f"{stages[stage] / 1000:.2f} ms, {stages[stage] / sum(stages.values()):.2%}"

    differing = sum(a != b for a, b in zip(run["faces"], run["opencv_faces"], strict=True))
    return {
        "frames timed": str(len(run["faces"])),
        "candidates a frame": f"{min(run['candidates']):.0f} to {max(run['candidates']):.0f}",
        "faces a frame, mean": f"{mean(run['faces']):.1f}",
        "frames with another count in OpenCV": str(differing),
        "decoding": share("decoding"),
        "detection": share("detection"),
        "nmsfilter": share("element"),
        "detection on top of forward": f"{around / (sum(run['detection']) - around):.1%}",
        "nms::Workspace": f"{median(run['library']):.1f} us",
        "cv::dnn::NMSBoxes": f"{median(run['opencv']):.1f} us",
        "times faster": f"{median(run['opencv']) / median(run['library']):.1f}",
    }


def print_table(runs: dict[str, Columns], titles: dict[str, str]) -> None:
    summaries = [summary(run) for run in runs.values()]
    print(f"{'':36}" + "".join(f"{titles[name]:>24}" for name in runs))
    for row in summaries[0]:
        print(f"{row:36}" + "".join(f"{figures[row]:>24}" for figures in summaries))
    ratio = mean(runs["mosaic"]["faces"]) / max(mean(runs["crowd_run"]["faces"]), 1e-9)
    print(f"The mosaic has {ratio:.2f} times the faces of one stream.")


def label(axes: Any, title: str, across: str) -> None:
    axes.set(title=title, xlabel=across, ylabel="NMS latency, µs", yscale="log")
    axes.grid(alpha=0.3)


def plot_by_frame(axes: Any, run: Columns, title: str) -> None:
    frames = range(1, len(run["faces"]) + 1)
    for name, (_, colour) in CURVES.items():
        axes.plot(frames, run[name], color=colour, linewidth=1.2)
    label(axes, title, "frame")
    counts = axes.twinx()
    counts.fill_between(frames, run["candidates"], color="gray", alpha=0.15, linewidth=0)
    counts.set(ylabel="candidates (gray)", ylim=(0, None))


def plot(runs: dict[str, Columns], titles: dict[str, str], path: Path) -> None:
    figure = Figure(figsize=(13, 4.3), layout="constrained")
    growth, crowd, mosaic = figure.subplots(1, 3)
    oscars = runs["oscars"]
    for name, (legend, colour) in CURVES.items():
        growth.plot(oscars["candidates"], oscars[name], ".", color=colour, label=legend)
    label(growth, titles["oscars"], "candidates")
    plot_by_frame(crowd, runs["crowd_run"], titles["crowd_run"])
    plot_by_frame(mosaic, runs["mosaic"], titles["mosaic"])
    growth.set_ylim(bottom=min(oscars["library"]) / 8)  # Room for the legend.
    growth.legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> None:
    folder, video = Path(sys.argv[1]), sys.argv[2]
    titles = {"crowd_run": f"{video}, 1080p", "mosaic": f"{video} mosaic", "oscars": "oscars"}
    runs = {name: read_columns(folder / name / "times.csv") for name in titles}
    print_table(runs, titles)
    plot(runs, titles, folder / "workloads.png")
    print(f"Plot: {folder / 'workloads.png'}")


if __name__ == "__main__":
    main()
