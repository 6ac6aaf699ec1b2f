# An array is a NumPy array or a DLPack capsule. For any other, a call returns None.
from typing import Any

version: str

def greedy(boxes: Any, scores: Any, idxs: Any, iou_threshold: float, stream: int, /) -> Any: ...
def suppress(
    arrays: tuple[Any, ...],  # Boxes, scores, classes, densities and embeddings.
    rotated: bool,
    cluster_sizes: bool,
    class_rules: str,
    settings: dict[str, float | str],
    stream: int,
    /,
) -> tuple[Any, Any, Any, Any, int] | None: ...
def keywords() -> str: ...

# For benchmarks: it holds for the whole process. Returns the instruction set now in use.
def allow_avx512(allowed: bool, /) -> str: ...
