"""Markdown tables, printed a row at a time."""

from ours import OURS


def print_row(*cells: object) -> None:
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row("---", *["--:"] * (len(cells) - 1))


def time_cells(names: list[str], times: dict[str, float], differences: dict[str, int]) -> list[str]:
    """A runner's time, how far its result differs, and last our leads over the fastest peer."""
    cells = {
        name: f"{us:,.{0 if us >= 100 else 1 if us >= 10 else 2}f}"
        + (f" ({differences[name]})" if differences[name] else "")
        for name, us in times.items()
    }
    return [*(cells.get(name, "") for name in names), *(f"{lead:.1f}" for lead in leads(times))]


def leads(times: dict[str, float]) -> list[float]:
    best_peer = min(us for name, us in times.items() if name not in OURS)
    return [best_peer / times[name] for name in OURS]
