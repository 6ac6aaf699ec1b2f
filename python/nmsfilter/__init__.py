"""Exact non-maximum suppression, on the CPU or CUDA.

    keep = nmsfilter.nms(boxes, scores, 0.5)

`nms` and `batched_nms` stand in for those of torchvision. `suppress` has every method and setting.
Arrays are lists, NumPy arrays, torch tensors or anything with DLPack, and are read as float32.
Boxes with a NaN or infinite number are dropped, with a RuntimeWarning.
"""

from __future__ import annotations

from dataclasses import dataclass
from textwrap import indent
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeAlias, TypeVar, overload

from . import _native
from ._arrays import prepare

__all__ = ["Survivors", "batched_nms", "nms", "suppress"]
__version__ = _native.version

_Array = TypeVar("_Array")

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    class _DLPack(Protocol):
        def __dlpack_device__(self) -> Any: ...

    class _TorchTensor(Protocol):
        def detach(self) -> Any: ...

    _Tensor = TypeVar("_Tensor", bound=_TorchTensor)
    _Input: TypeAlias = ArrayLike | _DLPack


@dataclass(slots=True, eq=False)
class Survivors(Generic[_Array]):
    """What `suppress` keeps, best first."""

    indices: _Array
    """Places in the input, as int64."""
    scores: _Array
    """Decayed by the soft and matrix methods, else the input's own, as float32."""
    boxes: _Array
    """Moved by the methods that vote or merge, else the input's own, as float32."""
    cluster_sizes: _Array
    """Each survivor and the boxes that it suppressed, as int64. Empty if they were not wanted."""
    invalid: int
    """How many boxes were dropped for a NaN or infinite number."""


@overload
def nms(boxes: _Tensor, scores: _Input, iou_threshold: float) -> _Tensor: ...
@overload
def nms(boxes: _Input, scores: _Input, iou_threshold: float) -> NDArray[np.int64]: ...
def nms(boxes: Any, scores: Any, iou_threshold: float) -> Any:
    """The indices of the boxes that greedy NMS keeps, best first, as torchvision.ops.nms gives.

    `boxes` has rows of x1, y1, x2, y2. A box goes when its IoU with a kept, better box is greater
    than `iou_threshold`. Of equal scores, the first is the better.
    """
    kept = _native.greedy(boxes, scores, None, iou_threshold, 0)
    if kept is not None:
        return kept
    arrays, stream, give_back = prepare(None, boxes=boxes, scores=scores)
    return give_back(_native.greedy(arrays[0], arrays[1], None, iou_threshold, stream))


@overload
def batched_nms(boxes: _Tensor, scores: _Input, idxs: _Input, iou_threshold: float) -> _Tensor: ...
@overload
def batched_nms(
    boxes: _Input, scores: _Input, idxs: _Input, iou_threshold: float
) -> NDArray[np.int64]: ...
def batched_nms(boxes: Any, scores: Any, idxs: Any, iou_threshold: float) -> Any:
    """As `nms`, but only boxes with the same number in `idxs` suppress each other."""
    if idxs is None:
        # torchvision looks at nothing else when there are no boxes.
        if getattr(boxes, "shape", (1,))[:1] != (0,):
            raise TypeError("idxs must be an array or list of whole numbers, not None")
        scores, iou_threshold = [], 0
    kept = _native.greedy(boxes, scores, idxs, iou_threshold, 0)
    if kept is not None:
        return kept
    arrays, stream, give_back = prepare(None, boxes=boxes, scores=scores, idxs=idxs)
    return give_back(_native.greedy(arrays[0], arrays[1], arrays[2], iou_threshold, stream))


@overload
def suppress(
    boxes: _Tensor,
    scores: _Input,
    classes: _Input | None = None,
    *,
    rotated: bool = False,
    densities: _Input | None = None,
    embeddings: _Input | None = None,
    class_rules: str = "",
    cluster_sizes: bool = True,
    stream: int | None = None,
    **settings: float | str,
) -> Survivors[_Tensor]: ...
@overload
def suppress(
    boxes: _Input,
    scores: _Input,
    classes: _Input | None = None,
    *,
    rotated: bool = False,
    densities: _Input | None = None,
    embeddings: _Input | None = None,
    class_rules: str = "",
    cluster_sizes: bool = True,
    stream: int | None = None,
    **settings: float | str,
) -> Survivors[NDArray[Any]]: ...
def suppress(
    boxes: Any,
    scores: Any,
    classes: Any = None,
    *,
    rotated: bool = False,
    densities: Any = None,
    embeddings: Any = None,
    class_rules: str = "",
    cluster_sizes: bool = True,
    stream: int | None = None,
    **settings: float | str,
) -> Survivors[Any]:
    """NMS by any method. Only boxes of the same class suppress each other.

    `boxes` has rows of x1, y1, x2, y2 or, if `rotated`, of cx, cy, width, height and an angle in
    radians that turns from +x towards +y. The adaptive method needs `densities`, and the feature
    method a row of `embeddings` for each box. `class_rules` gives single classes their own limits,
    as in "0: iou-threshold=0.5; 2,3: max-per-class=10". `cluster_sizes=False` saves the time of
    counting them. `stream` is the handle of the CUDA stream to run on, by default the current one
    of torch or CuPy. The settings, with their defaults:

    """
    arrays = (boxes, scores, classes, densities, embeddings)
    if stream is None:
        kept = _native.suppress(arrays, rotated, cluster_sizes, class_rules, settings, 0)
        if kept is not None:
            return Survivors(*kept)

    names = ("boxes", "scores", "classes", "densities", "embeddings")
    readable, stream, give_back = prepare(stream, **dict(zip(names, arrays, strict=True)))
    kept = _native.suppress(readable, rotated, cluster_sizes, class_rules, settings, stream)
    assert kept is not None
    indices, scores, boxes, sizes = map(give_back, kept[:4])
    return Survivors(indices, scores, boxes, sizes, kept[4])


if suppress.__doc__:
    # Python 3.13 strips a docstring's margin, and earlier ones leave it after the last line.
    _text, _, _margin = suppress.__doc__.rpartition("\n")
    suppress.__doc__ = f"{_text}\n{indent(_native.keywords(), _margin)}"
