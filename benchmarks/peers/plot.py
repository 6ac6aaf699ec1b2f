"""The log-log plot of time against boxes."""

from matplotlib.figure import Figure


def plot_growth(times_by_count: dict[int, dict[str, float]], path: str) -> None:
    figure = Figure(figsize=(8, 5), dpi=110, layout="constrained")
    axes = figure.subplots()
    counts = sorted(times_by_count)
    for name in times_by_count[counts[0]]:
        measured = [count for count in counts if name in times_by_count[count]]
        style = {"color": "black", "linewidth": 2.5} if name.startswith("ours") else {}
        axes.loglog(
            measured,
            [times_by_count[count][name] for count in measured],
            "--" if "no AVX-512" in name else ".-",
            label=name.replace("ours", "nmsfilter"),
            **style,
        )
    axes.set_xlabel("candidate boxes (the paper's, cut or tiled)")
    axes.set_ylabel("microseconds a call")
    axes.set_title("Greedy NMS at IoU 0.3 on one core")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)
